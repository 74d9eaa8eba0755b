#include <boost/algorithm/string.hpp>

#include "tools/cli/access.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/status_view.hpp"
#include "tools/cli/terminal.hpp"

namespace rsfs::cli {
namespace {

std::string clean_word(const std::string& typed) {
  return boost::to_lower_copy(boost::trim_copy(typed));
}

Result<int> run_set(const Arguments& arguments) {
  std::vector<control::Request> requests;
  for (const std::string& typed : arguments.all("KEY=VALUE")) {
    const std::size_t equals = typed.find('=');
    if (equals == std::string::npos) return fail(ErrorKind::kUsage, "'{}' is not KEY=VALUE", typed);
    const control::Setting setting{clean_word(typed.substr(0, equals)),
                                   clean_word(typed.substr(equals + 1))};
    if (const Status valid = control::check_setting(setting); !valid)
      return fail(ErrorKind::kUsage, "{}", valid.error().text());
    requests.push_back(
        {.kind = control::Request::Kind::kSet, .name = setting.key, .value = setting.value});
  }
  RSFS_TRY(
      with_pool(arguments.get("POOL"), writing_options(), [&](control::Connection& pool) -> Status {
        for (const control::Request& request : requests) RSFS_TRY(perform(pool, request));
        return {};
      }));
  return 0;
}

Result<int> run_get(const Arguments& arguments) {
  std::vector<control::Setting> settings;
  RSFS_TRY(
      with_pool(arguments.get("POOL"), reading_options(), [&](control::Connection& pool) -> Status {
        settings = control::settings_of(RSFS_TRY(pool.status()));
        return {};
      }));
  if (arguments.has("--json")) {
    print(settings_json(settings));
    return 0;
  }
  for (const control::Setting& setting : settings) say("{}={}", setting.key, setting.value);
  return 0;
}

}  // namespace

Command set_command() {
  return {.name = "rsfs set",
          .summary = "Change settings that are kept in the pool",
          .operands = {pool_operand(),
                       {"KEY=VALUE", "snapshot-access=root or snapshot-access=all",
                        Operand::Count::kOneOrMore}},
          .run = run_set};
}

Command get_command() {
  return {.name = "rsfs get",
          .summary = "Show the pool's settings",
          .options = {{"--json", "", "Print JSON"}},
          .operands = {pool_operand()},
          .run = run_get};
}

}  // namespace rsfs::cli
