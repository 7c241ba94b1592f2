#pragma once

#include <string>

#include "base/error.hpp"

namespace vkstale {

// The message of the InputError that `call` throws. Empty if it throws none.
template <typename Call>
std::string refusal_of(Call call) {
  try {
    call();
  } catch (const InputError& error) {
    return error.what();
  }
  return "";
}

}  // namespace vkstale
