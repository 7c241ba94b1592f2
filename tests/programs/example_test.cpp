// Programs that we did write: the manual's examples, and one with a sanitizer.
#include "tests/programs/programs.hpp"

namespace vkstale::test {
namespace {

struct Example {
  const char* name;
  std::string finding;
  int status;
  bool spoils_the_result;
  std::string variant;  // Tells the examples of one finding apart.
};

class Examples : public testing::TestWithParam<Example> {
 protected:
  static Outcome run(const char* twin) {
    const std::string example = GetParam().finding + GetParam().variant;
    return run_program(under_the_checker() + Command{"env", "VKSTALE_OPTIONS=checks=all",
                                                     FINDINGS_EXAMPLE, example, twin});
  }
};

TEST_P(Examples, TheWrongOneHasItsFinding) {
  const Outcome wrong = run("wrong");
  EXPECT_EQ(wrong.status, GetParam().status);
  EXPECT_EQ(wrong.out != "42\n", GetParam().spoils_the_result);
  EXPECT_TRUE(contains(wrong.err, "SUMMARY: vkstale: " + GetParam().finding));
  EXPECT_TRUE(contains(wrong.err, "findings.cpp:"));
}

TEST_P(Examples, TheMendedOneHasNone) {
  const Outcome mended = run("mended");
  EXPECT_EQ(mended.status, 0);
  EXPECT_EQ(mended.out, "42\n");
  EXPECT_FALSE(contains(mended.err, "SUMMARY: vkstale"));
}

INSTANTIATE_TEST_SUITE_P(
    , Examples,
    testing::Values(Example{"MissingFlush", "missing-flush", kErrorStatus, true},
                    Example{"MissingInvalidate", "missing-invalidate", kErrorStatus, true},
                    Example{"LostHostWrite", "lost-host-write", kErrorStatus, true},
                    Example{"InvalidUsage", "invalid-usage", kErrorStatus, false},
                    Example{"LostDeviceWrite", "lost-device-write", 0, true},
                    Example{"MissingHostBarrier", "missing-host-barrier", 0, false},
                    Example{"MissingHostBarrierOnCoherentMemory", "missing-host-barrier", 0, false,
                            "-coherent"},
                    Example{"WriteInFlight", "write-in-flight", kErrorStatus, true},
                    Example{"ReadInFlight", "read-in-flight", kErrorStatus, true},
                    Example{"FreedInUse", "freed-in-use", kErrorStatus, false},
                    Example{"OutOfBounds", "out-of-bounds", kErrorStatus, true},
                    Example{"UseAfterUnmap", "use-after-unmap", kErrorStatus, false},
                    Example{"UseAfterFree", "use-after-free", kErrorStatus, true},
                    Example{"UncachedRead", "uncached-read", 0, false}),
    kByName);

TEST(Recipe, PassesACorrectTest) {
  const Outcome tests = run_program(under_the_checker() + Command{RECIPE_EXAMPLE});
  EXPECT_EQ(tests.status, 0);
  EXPECT_TRUE(contains(tests.out, "[  PASSED  ] 1 test"));
}

const Command kGuiltyTest{RECIPE_EXAMPLE, "--gtest_also_run_disabled_tests",
                          "--gtest_filter=*TooSoon"};

TEST(Recipe, FailsATestThatHasAFinding) {
  const Outcome tests =
      run_program(on_driver(kVkstaleManifest) + Command{"VKSTALE_OPTIONS=watch=1"} + kGuiltyTest);
  EXPECT_EQ(tests.status, 1);
  EXPECT_TRUE(contains(tests.out, "missing-invalidate"));
}

TEST(Recipe, DoesNothingOnAnotherDriver) {
  const Outcome tests = run_program(on_driver(kLavapipeManifest) + kGuiltyTest);
  EXPECT_TRUE(contains(tests.out, "[  PASSED  ] 1 test"));
}

std::vector<std::string> code_blocks_of(const std::string& page) {
  const std::string text = read_file(SOURCE_ROOT "/docs/" + page);
  const std::string opening = "```cpp\n";
  std::vector<std::string> blocks;
  for (size_t at = text.find(opening); at != std::string::npos; at = text.find(opening, at)) {
    at += opening.size();
    blocks.push_back(text.substr(at, text.find("```", at) - at));
  }
  return blocks;
}

void expect_page_to_quote(const std::string& page, const std::string& example, size_t block_count) {
  const std::string source = read_file(SOURCE_ROOT "/examples/" + example);
  const std::vector<std::string> blocks = code_blocks_of(page);
  EXPECT_EQ(blocks.size(), block_count);
  for (const std::string& block : blocks) {
    EXPECT_NE(source.find("\n" + block), std::string::npos) << example << " does not have:\n"
                                                            << block;
  }
}

TEST(Manual, ShowsBothExamplesOfEachFindingAsTheyAreCompiled) {
  expect_page_to_quote("findings.md", "findings.cpp", 2 * 14);
}

TEST(Manual, ShowsTheRecipeAsItIsCompiled) {
  expect_page_to_quote("testing.md", "gtest_recipe.cpp", 2);
}

Outcome run_sanitized(const char* then) {
  // The engine's own leaks are not under test.
  return run_program(under_the_checker() +
                     Command{"env", "ASAN_OPTIONS=detect_leaks=0", SANITIZED_PROGRAM, then});
}

TEST(AProgramWithAddressSanitizer, RunsCleanIfItIsCorrect) {
  const Outcome run = run_sanitized("invalidate");
  EXPECT_EQ(run.status, 0) << run.err;
  EXPECT_EQ(run.out, "0\n42\n");
}

TEST(AProgramWithAddressSanitizer, HasItsStaleReadFoundByUsAlone) {
  const Outcome run = run_sanitized("forget");
  EXPECT_EQ(run.status, kErrorStatus);
  EXPECT_TRUE(contains(run.err, "missing-invalidate"));
  EXPECT_FALSE(contains(run.err, "AddressSanitizer"));
}

struct SanitizedBug {
  const char* name;
  const char* error;    // As AddressSanitizer calls it.
  const char* finding;  // As we do. Null if the access is the device's.
};

class WhatAddressSanitizerShowsOnAPlainDriver : public testing::TestWithParam<SanitizedBug> {};

TEST_P(WhatAddressSanitizerShowsOnAPlainDriver, ItShowsOnEachTypeWithOrWithoutWatch) {
  for (const char* options : {"VKSTALE_OPTIONS=watch=0", "VKSTALE_OPTIONS=watch=1"}) {
    for (const char* type : {"coherent", "non-coherent"}) {
      const Outcome run = run_program(on_driver(kVkstaleManifest) +
                                      Command{options, SANITIZED_PROGRAM, GetParam().name, type});
      SCOPED_TRACE(std::string(options) + " " + type);
      EXPECT_TRUE(contains(run.err, std::string("AddressSanitizer: ") + GetParam().error));
      if (GetParam().finding != nullptr) {
        EXPECT_TRUE(contains(run.err, std::string("ERROR: vkstale: ") + GetParam().finding));
      }
    }
  }
}

INSTANTIATE_TEST_SUITE_P(
    , WhatAddressSanitizerShowsOnAPlainDriver,
    testing::Values(SanitizedBug{"ReadPastTheEnd", "heap-buffer-overflow", "out-of-bounds"},
                    SanitizedBug{"WriteBeforeTheStart", "heap-buffer-overflow", "out-of-bounds"},
                    SanitizedBug{"ReadAfterFree", "heap-use-after-free", "use-after-free"},
                    SanitizedBug{"CopyPastTheEnd", "heap-buffer-overflow", nullptr}),
    kByName);

TEST(AProgramWithAddressSanitizer, HasAReadAfterAnUnmapFoundByTheSanitizerOnlyWithoutWatch) {
  const auto errors_with = [](const char* options) {
    return run_program(on_driver(kVkstaleManifest) + Command{options, "ASAN_OPTIONS=detect_leaks=0",
                                                             SANITIZED_PROGRAM, "ReadAfterTheUnmap",
                                                             "coherent"})
        .err;
  };
  EXPECT_TRUE(contains(errors_with("VKSTALE_OPTIONS=watch=0"), "heap-use-after-free"));
  const std::string watched = errors_with("VKSTALE_OPTIONS=watch=1");
  EXPECT_TRUE(contains(watched, "ERROR: vkstale: use-after-unmap"));
  EXPECT_FALSE(contains(watched, "AddressSanitizer"));
}

TEST(AProgramWithAddressSanitizer, MayUseAddressesThatOnceWereAMapping) {
  const Outcome run = run_sanitized("churn");
  EXPECT_EQ(run.status, 0) << run.err;
}

TEST(AProgramWithAddressSanitizer, HasItsCrashReportedByTheSanitizer) {
  const Outcome run = run_sanitized("crash");
  EXPECT_EQ(run.status, 1);
  EXPECT_TRUE(contains(run.err, "AddressSanitizer: SEGV"));
}

}  // namespace
}  // namespace vkstale::test
