// The command line and the report of `rsfs-bench codec`.
#include "codec.hpp"

#include <fmt/format.h>

#include <CLI/CLI.hpp>
#include <cstdio>
#include <cstdlib>
#include <nlohmann/json.hpp>
#include <rsfs/codec.hpp>
#include <rsfs/paper/reed_solomon.hpp>
#include <sstream>

#include "codec_experiments.hpp"
#include "codec_race.hpp"

namespace rsfs::bench {
namespace {

using Json = nlohmann::ordered_json;

constexpr std::size_t kMaxShardBytes = std::size_t{1} << 30;  // ISA-L takes an int

struct Arguments {
  std::vector<std::string> parts{"encode", "stream", "decode"};
  std::vector<std::string> shapes{"4+2", "10+4", "32+8", "128+32", "1024+256", "32768+32768:1024"};
  std::string isal;
  std::string leopard;
  std::string kernel;
  std::size_t stream_mib = 512;
  int rounds = 9;
  bool avx2 = false;
  bool alone = false;
  bool json = false;
};

std::optional<CodeShape> parse_shape(const std::string& text) {
  std::istringstream in(text.find(':') == std::string::npos ? text + ":65536" : text);
  CodeShape shape{};
  char plus = 0;
  char colon = 0;
  in >> shape.k >> plus >> shape.m >> colon >> shape.shard_bytes;
  const bool valid = in && in.eof() && plus == '+' && colon == ':' &&
                     paper::code_exists<paper::Gf16>(shape.k, shape.m) && shape.shard_bytes != 0 &&
                     shape.shard_bytes <= kMaxShardBytes;
  return valid ? std::optional(shape) : std::nullopt;
}

void add_options(CLI::App& app, Arguments& arguments) {
  const auto check_shape = [](const std::string& text) {
    return parse_shape(text) ? "" : text + " is not a code; try 10+4 or 10+4:4096";
  };
  const std::vector<std::string_view> kernels = codec::available_kernels();
  app.add_option("parts", arguments.parts, "What to measure; the first three are races")
      ->check(CLI::IsMember({"encode", "stream", "decode", "growth", "paper", "filesystem"}))
      ->capture_default_str();
  app.add_option("--shape", arguments.shapes, "K+M[:SHARD_BYTES],... to race; 64 KiB by default")
      ->delimiter(',')
      ->allow_extra_args(false)
      ->check(check_shape)
      ->capture_default_str();
  auto* const isal = app.add_option("--isal", arguments.isal, "A second ISA-L shared library");
  auto* const leopard = app.add_option("--leopard", arguments.leopard, "A Leopard shared library");
  auto* const kernel =
      app.add_option("--kernel", arguments.kernel, "Our kernel")
          ->check(CLI::IsMember(std::vector<std::string>(kernels.begin(), kernels.end())));
  app.add_flag("--avx2", arguments.avx2, "Hold rsfs and ISA-L to AVX2, which is Leopard's widest")
      ->excludes(kernel);
  app.add_flag("--alone", arguments.alone, "Race no peers")->excludes(isal, leopard);
  app.add_option("--stream-mib", arguments.stream_mib, "The memory that `stream` runs over")
      ->check(CLI::Range(1, 1 << 20))
      ->capture_default_str();
  app.add_option("--rounds", arguments.rounds, "Samples for each median")
      ->check(CLI::Range(1, 1000))
      ->capture_default_str();
  app.add_flag("--json", arguments.json, "Print JSON");
}

std::vector<Library> load_peers(const Arguments& arguments) {
  std::vector<Library> peers;
  // First, or the loader would take a library given by path for this one, which has its soname.
  if (!arguments.alone) {
    peers.push_back(isal_library("isa-l (system)", "libisal.so.2", arguments.avx2));
  }
  if (!arguments.isal.empty()) {
    peers.push_back(isal_library("isa-l (given)", arguments.isal, arguments.avx2));
  }
  if (!arguments.leopard.empty()) {
    // In case it was built with OpenMP.
    setenv("OMP_NUM_THREADS", "1", 1);  // NOLINT(concurrency-mt-unsafe): there is one thread.
    peers.push_back(leopard_library("leopard", arguments.leopard));
  }
  return peers;
}

Json run_race(const Arguments& arguments, const std::string& part, const CodeShape& shape,
              const std::vector<Library>& peers) {
  const bool stream = part == "stream";
  std::vector<Library> ours{rsfs_library("rsfs", arguments.kernel, stream)};
  if (stream) {
    ours.push_back(rsfs_library("rsfs (no hint)", arguments.kernel, false));
  }
  const Workload workload(shape, stream ? arguments.stream_mib << 20 : 0);
  const auto results = race(workload, ours, peers, {part == "decode", arguments.rounds});
  Json rows = Json::array();
  for (const RaceResult& result : results) {
    rows.push_back({{"subject", fmt::format("{}+{} {}", shape.k, shape.m, result.library)},
                    {"shard_bytes", shape.shard_bytes},
                    {"slice_bytes", result.slice_bytes},
                    {"gb_per_s", result.speed / 1e9},
                    {"rsfs_ratio", results[0].speed / result.speed},
                    {"unsliced_ratio", results[0].speed / result.unsliced_speed}});
  }
  return rows;
}

Json run_part(const Arguments& arguments, const std::string& part,
              const std::vector<Library>& peers) {
  Json rows = Json::array();
  if (part == "encode" || part == "stream" || part == "decode") {
    for (const std::string& shape : arguments.shapes) {
      const Json results = run_race(arguments, part, parse_shape(shape).value(), peers);
      rows.insert(rows.end(), results.begin(), results.end());
    }
    return rows;
  }
  const auto measure = part == "growth"  ? measure_growth
                       : part == "paper" ? measure_paper
                                         : measure_filesystem_uses;
  for (const ExperimentRow& measured : measure(arguments.kernel, arguments.rounds)) {
    Json& row = rows.emplace_back(Json{{"subject", measured.subject}});
    for (const Figure& figure : measured.figures) {
      row[figure.name] = figure.value;
    }
  }
  return rows;
}

void print_table(const std::string& title, const Json& rows) {
  fmt::print("\n{:32}", title);
  for (const auto& column : rows.front().items()) {
    if (column.value().is_number()) {
      fmt::print("  {:>9}", column.key());
    }
  }
  for (const Json& row : rows) {
    fmt::print("\n{:32}", row["subject"].get<std::string>());
    for (const auto& cell : row.items()) {
      if (cell.value().is_number()) {
        fmt::print("  {:>{}.{}f}", cell.value().get<double>(),
                   std::max<std::size_t>(cell.key().size(), 9),
                   cell.value().is_number_float() ? 2 : 0);
      }
    }
  }
  fmt::print("\n");
  std::fflush(stdout);
}

}  // namespace

int run_codec(int argc, char** argv) {
  CLI::App app("Measures the codec, on one thread. Speeds count the data shards' bytes.",
               "rsfs-bench codec");
  Arguments arguments;
  add_options(app, arguments);
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }
  if (arguments.kernel.empty()) {
    arguments.kernel = arguments.avx2 ? "avx2" : codec::kernel_name();
  }
  if (!codec::Code::create(1, 1, {.kernel = arguments.kernel})) {
    throw std::runtime_error("this processor cannot run the " + arguments.kernel + " kernel");
  }

  const std::vector<Library> peers = load_peers(arguments);
  Json report{{"kernel", arguments.kernel}};
  for (const std::string& part : arguments.parts) {
    report[part] = run_part(arguments, part, peers);
    if (!arguments.json) {
      print_table(fmt::format("{} ({})", part, arguments.kernel), report[part]);
    }
  }
  if (arguments.json) {
    fmt::print("{}\n", report.dump(2));
  }
  return 0;
}

}  // namespace rsfs::bench
