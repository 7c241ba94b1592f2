// The GoogleTest side of the harness. Link `fixture_dep`: it fails any test in which the
// validation layers or the loader had something to say.
#pragma once

#include <gtest/gtest.h>
#include <unistd.h>

#include "tests/support/commands.hpp"

namespace vkstale::test {

// The atom of the default profile, and the system's page.
inline constexpr VkDeviceSize kAtom = 64;
inline const uint32_t kPage = getpagesize();

// Holds if the device has no finding. Else it shows their reports.
testing::AssertionResult found_nothing(const Device& device);

// Holds if the device has a finding of this kind, such as "missing-flush", and none of another.
testing::AssertionResult found_only(const Device& device, std::string_view kind);

// Holds if the device's only finding is an invalid use that breaks this rule.
testing::AssertionResult broke_only(const Device& device, std::string_view vuid);

// Holds if `text` contains `part`.
testing::AssertionResult contains(std::string_view text, std::string_view part);

// Holds if every word is `value`. Else it shows the first that is not.
testing::AssertionResult all_are(const Words& words, uint32_t value);

// What `action` prints to standard error.
std::string stderr_of(const std::function<void()>& action);

// Names the instances of a test whose parameter has a member `name`.
inline constexpr auto kByName = [](const auto& instance) {
  return std::string(instance.param.name);
};

// Names those whose parameter is a word, leaving out what GoogleTest does not allow.
std::string by_word(const testing::TestParamInfo<const char*>& instance);

void PrintTo(MemoryKind kind, std::ostream* stream);

}  // namespace vkstale::test
