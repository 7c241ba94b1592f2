// Include it after Highway's foreach_target.h.
#pragma once

// Calls add(is_supported, &symbol) for each of Highway's targets beyond the one that every
// processor has, the best first. The pointer is null for a target that was not compiled.
#if defined(__x86_64__)

namespace vkstale::arch {

inline bool has_sse4() {
  return __builtin_cpu_supports("sse4.2") && __builtin_cpu_supports("pclmul") &&
         __builtin_cpu_supports("aes");
}

inline bool has_avx2() {
  return has_sse4() && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2") &&
         __builtin_cpu_supports("fma");
}

inline bool has_avx512() {
  return has_avx2() && __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq") &&
         __builtin_cpu_supports("avx512bw");
}

}  // namespace vkstale::arch

#define VKSTALE_ADD_VECTOR_TARGETS(add, symbol)     \
  add(arch::has_avx512(), HWY_CHOOSE_AVX3(symbol)); \
  add(arch::has_avx2(), HWY_CHOOSE_AVX2(symbol));   \
  add(arch::has_sse4(), HWY_CHOOSE_SSE4(symbol))

#else

// Every ARM64 processor has NEON. The kernels need vectors whose size the compiler knows.
#define VKSTALE_ADD_VECTOR_TARGETS(add, symbol)

#endif
