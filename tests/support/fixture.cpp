#include "tests/support/fixture.hpp"

#include <dlfcn.h>

#include <algorithm>
#include <array>

#include "tests/support/system.hpp"

namespace vkstale::test {
namespace {

// Listens after the fixture has gone, so that it hears what is said of a device's destruction too.
class ComplaintListener : public testing::EmptyTestEventListener {
  void OnTestEnd(const testing::TestInfo& /*test*/) override {
    for (const Message& complaint : take_complaints()) {
      ADD_FAILURE() << complaint.id << ": " << complaint.text;
    }
  }
};

testing::AssertionResult failure_showing(const std::vector<VkstaleFinding>& findings) {
  testing::AssertionResult failure = testing::AssertionFailure();
  failure << "the device has " << findings.size() << " findings";
  for (const VkstaleFinding& finding : findings) {
    failure << "\n" << finding.report;
  }
  return failure;
}

}  // namespace

testing::AssertionResult found_nothing(const Device& device) {
  const std::vector<VkstaleFinding> findings = device.findings();
  return findings.empty() ? testing::AssertionSuccess() : failure_showing(findings);
}

testing::AssertionResult found_only(const Device& device, std::string_view kind) {
  const std::vector<VkstaleFinding> findings = device.findings();
  const bool alike = std::all_of(findings.begin(), findings.end(),
                                 [&](const VkstaleFinding& one) { return one.name == kind; });
  return alike && !findings.empty() ? testing::AssertionSuccess() : failure_showing(findings);
}

testing::AssertionResult broke_only(const Device& device, std::string_view vuid) {
  const std::vector<VkstaleFinding> findings = device.findings();
  const bool broke = findings.size() == 1 && findings[0].kind == VKSTALE_FINDING_INVALID_USAGE &&
                     findings[0].vuid == vuid;
  return broke ? testing::AssertionSuccess() : failure_showing(findings);
}

testing::AssertionResult contains(std::string_view text, std::string_view part) {
  const bool found = text.find(part) != std::string_view::npos;
  return testing::AssertionResult(found)
         << "\"" << part << "\" is " << (found ? "" : "not ") << "in:\n"
         << text;
}

testing::AssertionResult all_are(const Words& words, uint32_t value) {
  const auto other =
      std::find_if(words.begin(), words.end(), [&](uint32_t word) { return word != value; });
  if (other == words.end()) {
    return testing::AssertionResult(!words.empty()) << "of " << words.size() << " words";
  }
  return testing::AssertionFailure() << "word " << other - words.begin() << " of " << words.size()
                                     << " is " << *other << ", not " << value;
}

std::string stderr_of(const std::function<void()>& action) {
  testing::internal::CaptureStderr();
  try {
    action();
  } catch (...) {
    std::cerr << testing::internal::GetCapturedStderr();
    throw;
  }
  return testing::internal::GetCapturedStderr();
}

std::string by_word(const testing::TestParamInfo<const char*>& instance) {
  std::string name = instance.param;
  std::replace_if(
      name.begin(), name.end(), [](char c) { return std::isalnum(c) == 0; }, '_');
  return name;
}

void PrintTo(MemoryKind kind, std::ostream* stream) {
  constexpr std::array kNames{"NonCoherent", "Coherent", "DeviceOnly", "Lazy"};
  *stream << kNames.at(static_cast<size_t>(kind));
}

}  // namespace vkstale::test

int main(int argc, char** argv) {
  // The loader would load the layers anew for each instance. That is slow, and LeakSanitizer takes
  // what an unloaded library's globals pointed to for a leak.
  dlopen("libVkLayer_khronos_validation.so", RTLD_LAZY | RTLD_LOCAL | RTLD_NODELETE);
  // The same goes for lavapipe's map of the L3 caches, which it keeps on some AMD processors.
  if (vkstale::test::kSanitized) {
    dlopen("libvulkan_lvp.so", RTLD_LAZY | RTLD_LOCAL | RTLD_NODELETE);
  }
  testing::InitGoogleTest(&argc, argv);
  // An engine has threads, so a death test must start from a fresh process.
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  testing::UnitTest::GetInstance()->listeners().Append(new vkstale::test::ComplaintListener);
  return RUN_ALL_TESTS();
}
