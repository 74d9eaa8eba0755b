#pragma once

// A command, described as data. Only command.cpp knows how a command line is parsed.

#include <map>
#include <span>
#include <string>
#include <vector>

#include "fs/base/result.hpp"

namespace rsfs::cli {

struct Option {
  std::string names;  // Such as "-f,--foreground". Arguments knows it by the last.
  std::string value;  // What its value is called, or empty for a flag.
  std::string help;
};

struct Operand {
  enum class Count { kOne, kOptional, kOneOrMore, kAny };

  std::string name;
  std::string help;
  Count count = Count::kOne;
};

// What was given, by the name of its option or operand.
class Arguments {
 public:
  void set(const std::string& name, std::vector<std::string> values) {
    values_[name] = std::move(values);
  }

  [[nodiscard]] bool has(const std::string& name) const { return !all(name).empty(); }
  // The last value, or an empty one.
  [[nodiscard]] std::string get(const std::string& name) const {
    return has(name) ? all(name).back() : "";
  }
  [[nodiscard]] const std::vector<std::string>& all(const std::string& name) const {
    return values_.at(name);
  }

 private:
  std::map<std::string, std::vector<std::string>> values_;
};

struct Command {
  std::string name;  // As typed: "rsfs snapshot create".
  std::string summary;
  std::vector<Option> options;
  std::vector<Operand> operands;
  Result<int> (*run)(const Arguments&) = nullptr;  // Gives the exit status.
  int failure_exit = 1;
  int usage_exit = 2;
};

// A program's main(). `commands` are its subcommands, or the one command that it is.
int run_main(const std::vector<Command>& commands, std::span<char*> argv);

}  // namespace rsfs::cli
