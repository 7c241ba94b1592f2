#pragma once

#include <span>
#include <string_view>

namespace vkstale {

struct ImportPatch {
  std::string_view symbol;
  void* replacement;
};

// Points the imports of every module that is loaded now, but ours, at the replacements. This is
// what LD_PRELOAD would do, but a program built with ASan refuses to start behind a preload.
void patch_imports(std::span<const ImportPatch> patches);

}  // namespace vkstale
