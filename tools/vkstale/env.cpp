#include "env.hpp"

#include <fmt/core.h>

#include "manifest.hpp"
#include "output_file.hpp"

namespace vkstale::cli {
namespace {

std::string quote_for_shell(std::string_view word) {
  std::string quoted;
  for (const char letter : word) {
    quoted += letter == '\'' ? std::string(R"('\'')") : std::string(1, letter);
  }
  return fmt::format("'{}'", quoted);
}

}  // namespace

int print_environment() {
  warn_of_replaced_driver();
  std::string lines;
  for (const auto& [name, value] : driver_variables()) {
    lines += fmt::format("export {}={}\n", name, quote_for_shell(value));
  }
  OutputFile(kStandardOutput).write(lines);
  return 0;
}

}  // namespace vkstale::cli
