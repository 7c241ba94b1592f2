// libFuzzer's entry point. tools/fuzz builds it, and names the target in FUZZ_TARGET.
#include <cstdint>

#include "base/error.hpp"
#include "tests/fuzz/targets.hpp"
#include "tests/support/environment.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace vkstale::test;
  static const FuzzTarget target = fuzz_targets().at(environment_or("FUZZ_TARGET", ""));
  try {
    target({reinterpret_cast<const char*>(data), size});
  } catch (const vkstale::InputError&) {
    return 0;
  }
  return 0;
}
