#pragma once

#include <gmock/gmock.h>

#include <string>
#include <vector>

#include "report/symbolizer.hpp"

namespace vkstale::test {

using Callback = void (*)();

inline Stack captured;

inline void capture() {
  captured = Stack::here();
}

// Without its namespaces and parameters.
inline std::string short_name(const Frame& frame) {
  const std::string_view name = without_parameters(frame.function);
  return std::string(name.substr(name.rfind(':') + 1));
}

// The functions up to the test's own, separated by spaces. A frame without a name is a question
// mark.
inline std::string chain_of(const Stack& stack) {
  std::string chain;
  for (const Frame& frame : symbolize(stack)) {
    const std::string name = short_name(frame);
    chain += (chain.empty() ? "" : " ") + (name.empty() ? "?" : name);
    if (name == "TestBody") {
      break;
    }
  }
  return chain;
}

}  // namespace vkstale::test
