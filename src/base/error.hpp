#pragma once

#include <stdexcept>

namespace vkstale {

// Something that the user wrote or named is wrong: an option, a profile, a suppression, an engine.
// what() is a whole message that says where, and how to mend it.
class InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace vkstale
