#pragma once

#include <string>
#include <string_view>

namespace vkstale {

// The name in the source of a C, C++, Rust or Go function, given its symbol. Leaves out a version
// (@GLIBC_2.34), the mark of an optimizer's copy (.cold, .constprop.0) and Rust's hash.
std::string demangle(std::string_view symbol);

}  // namespace vkstale
