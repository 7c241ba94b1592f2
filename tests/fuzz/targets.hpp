// One function for each parser of ours. It throws an InputError if the parser refuses the input,
// and any other exception if the parser has a bug.
#pragma once

#include <map>
#include <string_view>

namespace vkstale::test {

using FuzzTarget = void (*)(std::string_view input);

// By the name of its folder in corpus/.
const std::map<std::string_view, FuzzTarget>& fuzz_targets();

}  // namespace vkstale::test
