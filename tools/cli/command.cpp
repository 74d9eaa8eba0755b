#include "tools/cli/command.hpp"

#include <fcntl.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <csignal>

#include "fs/base/text.hpp"
#include "fs/os/process.hpp"

namespace rsfs::cli {
namespace {

using Words = std::vector<std::string>;

std::string program_of(const Command& command) {
  return command.name.substr(0, command.name.find(' '));
}

void complain(const std::string& program, std::string_view text) {
  std::cerr << program << ": " << printable(text) << '\n';
}

int refuse_usage(const Command& command, std::string_view why) {
  complain(program_of(command), fmt::format("{}; see `{} --help`", why, command.name));
  return command.usage_exit;
}

// CLI11 reads "[a,b]" as a list, but here it is a file's name. No argument can hold a zero byte,
// so one after the bracket hides it, and is unmistakable afterwards.
Words shield_brackets(Words words) {
  for (std::string& word : words) {
    if (word.starts_with('[')) word += '\0';
  }
  return words;
}

Words unshield(Words words) {
  for (std::string& word : words) std::erase(word, '\0');
  return words;
}

void declare(CLI::App& parser, const Command& command) {
  using enum Operand::Count;
  parser.set_help_flag("-h,--help", "Show this help");
  parser.set_version_flag("--version", "rsfs " RSFS_VERSION, "Show the version");
  parser.get_formatter()->label("Positionals", "Arguments");
  parser.get_formatter()->label("REQUIRED", "");
  for (const Option& option : command.options) {
    if (option.value.empty()) {
      parser.add_flag(option.names, option.help)->disable_flag_override();
    } else {
      parser.add_option(option.names, option.help)->type_name(option.value)->take_all();
    }
  }
  for (const Operand& operand : command.operands) {
    CLI::Option* declared = parser.add_option(operand.name, operand.help);
    declared->required(operand.count == kOne || operand.count == kOneOrMore);
    if (operand.count == kOneOrMore || operand.count == kAny) {
      declared->expected(1, -1)->allow_extra_args()->take_all();
    }
  }
}

Arguments collect(const CLI::App& parser, const Command& command) {
  Arguments arguments;
  for (const Option& option : command.options) {
    const std::string name = option.names.substr(option.names.rfind(',') + 1);
    arguments.set(name, unshield(parser.get_option(name)->results()));
  }
  for (const Operand& operand : command.operands) {
    arguments.set(operand.name, unshield(parser.get_option(operand.name)->results()));
  }
  return arguments;
}

int run_command(const Command& command, const Words& words) {
  CLI::App parser(command.summary, command.name);
  declare(parser, command);
  try {
    parser.parse(shield_brackets({words.rbegin(), words.rend()}));
  } catch (const CLI::ParseError& error) {
    if (error.get_exit_code() == 0) return parser.exit(error);
    const Words unknown = unshield(parser.remaining());
    if (unknown.empty() || unknown.front() == "--") return refuse_usage(command, error.what());
    const char* what = unknown.front().starts_with('-') ? "unknown option" : "unexpected argument";
    return refuse_usage(command, fmt::format("{} '{}'", what, unknown.front()));
  }
  const Result<int> result = command.run(collect(parser, command));
  if (result.is(ErrorKind::kUsage)) return refuse_usage(command, result.error().message);
  if (!result) complain(program_of(command), result.error().text());
  if (!std::cout.flush()) {
    complain(program_of(command), "cannot write to standard output");
    return command.failure_exit;
  }
  return result ? *result : command.failure_exit;
}

void list_commands(std::ostream& out, const std::vector<Command>& commands,
                   const std::string& prefix) {
  out << "Usage: " << prefix << " COMMAND [ARGUMENT...]\n\nCommands:\n";
  for (const Command& command : commands) {
    if (!command.name.starts_with(prefix + ' ')) continue;
    out << fmt::format("  {:<17}{}\n", command.name.substr(prefix.size() + 1), command.summary);
  }
  out << "\nPOOL is a mountpoint, members joined by colons, or one member.\n"
      << "`" << prefix << " COMMAND --help` tells more. rsfs-scrub checks and repairs a pool.\n";
}

// Takes words until they name a command.
int dispatch(const std::vector<Command>& commands, Words words) {
  const std::string program = program_of(commands.front());
  for (std::string name = program;; words.erase(words.begin())) {
    const auto command = std::ranges::find(commands, name, &Command::name);
    if (command != commands.end()) return run_command(*command, words);
    const auto goes_on = [&name](const Command& one) { return one.name.starts_with(name + ' '); };
    if (std::ranges::none_of(commands, goes_on)) {
      return refuse_usage({.name = program},
                          fmt::format("`{}` is not a command{}", name,
                                      name == "rsfs scrub" ? ": use rsfs-scrub" : ""));
    }
    if (words.empty()) {
      list_commands(std::cerr, commands, name);
      return Command{}.usage_exit;
    }
    if (words.front() == "--version") {
      std::cout << "rsfs " RSFS_VERSION "\n";
      return 0;
    }
    if (words.front() == "--help" || words.front() == "-h" || words.front() == "help") {
      list_commands(std::cout, commands, name);
      return 0;
    }
    name += ' ' + words.front();
  }
}

}  // namespace

int run_main(const std::vector<Command>& commands, std::span<char*> argv) {
  // If a standard stream were closed, a member's file could get its number, and its text.
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    // NOLINTNEXTLINE(android-cloexec-open): children need these too.
    if (::fcntl(stream, F_GETFD) < 0 && ::open("/dev/null", O_RDWR) < 0) return EXIT_FAILURE;
  }
  // A reader that goes away must not end a command that has a pool open.
  std::ignore = std::signal(SIGPIPE, SIG_IGN);
  os::raise_descriptor_limit();
  return dispatch(commands, Words(argv.begin() + 1, argv.end()));
}

}  // namespace rsfs::cli
