#include "profile/reported_gpu.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <charconv>
#include <limits>

#include "base/error.hpp"
#include "options/spelling.hpp"
#include "profile/nearest_layout.hpp"

namespace vkstale {
namespace {

std::string describe_gpu(const ReportedGpu& gpu) {
  return fmt::format("{} {}", gpu.number, in_quotes(gpu.name));
}

std::string list_gpus(const std::vector<ReportedGpu>& gpus, const ReportedGpu* except = nullptr) {
  constexpr size_t kMostListed = 16;
  std::vector<std::string> entries;
  for (const ReportedGpu& gpu : gpus) {
    if (&gpu != except && entries.size() < kMostListed) {
      entries.push_back(describe_gpu(gpu));
    }
  }
  return fmt::format("{}", fmt::join(entries, ", "));
}

// A machine with Mesa lists lavapipe beside its real GPU, and sometimes before it.
const ReportedGpu& first_real_gpu(const std::vector<ReportedGpu>& gpus) {
  const auto real =
      std::find_if(gpus.begin(), gpus.end(), [](const ReportedGpu& gpu) { return !gpu.is_cpu; });
  return real != gpus.end() ? *real : gpus.front();
}

// A number is tried as a GPU's number first, so that "1" does not choose an "RTX 3010".
const ReportedGpu& named_gpu(const std::vector<ReportedGpu>& gpus, std::string_view wanted) {
  const std::string lower = lower_case(wanted);
  for (const ReportedGpu& gpu : gpus) {
    const std::string number = std::to_string(gpu.number);
    if (lower == number || lower == "gpu" + number) {
      return gpu;
    }
  }
  const bool can_be_a_name = lower.size() > 1;
  for (const ReportedGpu& gpu : gpus) {
    if (can_be_a_name && lower_case(gpu.name).find(lower) != std::string::npos) {
      return gpu;
    }
  }
  throw InputError(
      fmt::format("profile_gpu {} is none of its GPUs: {}", in_quotes(wanted), list_gpus(gpus)));
}

}  // namespace

uint64_t parse_reported_number(std::string_view text) {
  std::string_view digits = text;
  int base = 10;
  if (digits.starts_with("0x") || digits.starts_with("0X")) {
    digits.remove_prefix(2);
    base = 16;
  } else if (digits.ends_with(".0")) {
    digits.remove_suffix(2);
  }
  uint64_t number = 0;
  const char* end = digits.data() + digits.size();
  const auto result = std::from_chars(digits.data(), end, number, base);
  if (result.ec != std::errc() || result.ptr != end) {
    throw InputError(fmt::format("{} is not a whole number", in_quotes(text)));
  }
  return number;
}

uint32_t parse_reported_word(std::string_view text) {
  const uint64_t number = parse_reported_number(text);
  if (number > std::numeric_limits<uint32_t>::max()) {
    throw InputError(fmt::format("{} does not fit in 32 bits", in_quotes(text)));
  }
  return static_cast<uint32_t>(number);
}

Profile profile_from_report(const std::vector<ReportedGpu>& gpus, std::string_view wanted) {
  const ReportedGpu& gpu = wanted.empty() ? first_real_gpu(gpus) : named_gpu(gpus, wanted);
  const bool has_others = gpus.size() > 1;
  try {
    Profile profile = nearest_layout(gpu);
    if (has_others && wanted.empty()) {
      profile.changes.insert(
          profile.changes.begin(),
          fmt::format("GPU {} is used; the option profile_gpu chooses another: {}",
                      describe_gpu(gpu), list_gpus(gpus, &gpu)));
    }
    return profile;
  } catch (const InputError& error) {
    if (!has_others) {
      throw;
    }
    throw InputError(fmt::format("GPU {}: {}", describe_gpu(gpu), error.what()));
  }
}

}  // namespace vkstale
