#pragma once

namespace rsfs::bench {

// `rsfs-bench codec`. Returns the exit status, or throws where a library fails.
int run_codec(int argc, char** argv);

}  // namespace rsfs::bench
