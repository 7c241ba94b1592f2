#include "report/reporter.hpp"

#include <gmock/gmock.h>
#include <malloc.h>
#include <sys/wait.h>

#include <atomic>
#include <csignal>
#include <thread>

#include "tests/options/refusal.hpp"
#include "tests/report/scratch.hpp"

namespace vkstale::test {
namespace {

using testing::ExitedWithCode;
using testing::HasSubstr;

// The reporter remembers for as long as the process lives, so each test makes up its own bugs.
class Reporter : public testing::Test {
 protected:
  Reporter() {
    options.log_path = scratch.path("log");
    reporter::configure(options);
  }
  ~Reporter() override {
    reporter::forget_device(0);
    reporter::forget_device(1);
    reporter::configure({});
  }

  Sighting new_bug(FindingKind kind = FindingKind::kMissingFlush) {
    static uintptr_t address = 0x1000;
    return {.kind = kind,
            .stack = Stack::of_caller(reinterpret_cast<void*>(++address)),
            .describe = [this](Finding& finding) {
              finding.message = "description " + std::to_string(++descriptions);
            }};
  }

  void suppress(std::string_view rules) {
    options.suppressions = scratch.write("rules", rules);
    reporter::configure(options);
  }

  size_t printed() const { return occurrences(scratch.read("log"), "SUMMARY"); }

  Scratch scratch;
  Options options;
  std::atomic<int> descriptions = 0;
};

TEST_F(Reporter, ReturnsAndPrintsANewFinding) {
  Sighting bug = new_bug(FindingKind::kInvalidUsage);
  bug.vuid = "VUID-a-1";
  const std::optional<Finding> finding = reporter::report(bug);
  ASSERT_TRUE(finding);
  EXPECT_EQ(finding->vuid, "VUID-a-1");
  EXPECT_EQ(finding->message, "description 1");
  EXPECT_THAT(finding->process, HasSubstr("report_test"));
  EXPECT_EQ(scratch.read("log"), format_finding(*finding));
}

TEST_F(Reporter, PutsEachStackOfASightingInItsPlace) {
  const auto at = [](uintptr_t address) {
    return Stack::of_caller(reinterpret_cast<void*>(address + 1));
  };
  Sighting bug = new_bug();
  bug.describe = [](Finding& finding) { finding.memory.emplace(); };
  bug.submitted_at = at(1);
  bug.found_at = at(2);
  bug.mapped_at = at(3);
  bug.unmapped_at = at(4);
  bug.freed_at = at(5);
  bug.created_at = at(6);
  bug.allocated_at = at(7);
  const Finding finding = reporter::report(bug).value();
  EXPECT_EQ(finding.submitted_at.at(0).module_offset, 1U);
  EXPECT_EQ(finding.found_at.at(0).module_offset, 2U);
  EXPECT_EQ(finding.mapped_at.at(0).module_offset, 3U);
  EXPECT_EQ(finding.unmapped_at.at(0).module_offset, 4U);
  EXPECT_EQ(finding.freed_at.at(0).module_offset, 5U);
  EXPECT_EQ(finding.created_at.at(0).module_offset, 6U);
  EXPECT_EQ(finding.memory->allocated_at.at(0).module_offset, 7U);
}

TEST_F(Reporter, AMillionRepeatsTakeNoMemoryAndPrintOnce) {
  const Sighting bug = new_bug();
  reporter::report(bug);
  const size_t used = mallinfo2().uordblks;
  for (int repeat = 1; repeat < 1'000'000; ++repeat) {
    reporter::report(bug);
  }
  EXPECT_EQ(mallinfo2().uordblks, used);
  EXPECT_EQ(descriptions, 1);
  EXPECT_EQ(printed(), 1U);
  EXPECT_EQ(reporter::findings(0).at(0).count, 1'000'000U);
}

TEST_F(Reporter, TellsKindsAndRulesApartAtOneStack) {
  Sighting bug = new_bug();
  EXPECT_TRUE(reporter::report(bug));
  bug.kind = FindingKind::kInvalidUsage;
  EXPECT_TRUE(reporter::report(bug));
  bug.vuid = "VUID-a-2";
  EXPECT_TRUE(reporter::report(bug));
  EXPECT_EQ(printed(), 3U);
}

TEST_F(Reporter, ABugOnTwoDevicesIsListedForEachButPrintedOnce) {
  Sighting bug = new_bug();
  EXPECT_TRUE(reporter::report(bug));
  bug.device = 1;
  EXPECT_TRUE(reporter::report(bug));
  EXPECT_FALSE(reporter::report(bug));
  EXPECT_EQ(reporter::findings(0).at(0).count, 1U);
  EXPECT_EQ(reporter::findings(1).at(0).count, 2U);
  EXPECT_EQ(reporter::findings(1).at(0).message, "description 2");
  EXPECT_EQ(printed(), 1U);
}

TEST_F(Reporter, PrintsAnotherPathToABugOnlyForAnotherDevice) {
  const auto meet_bug_on = [this](uint64_t device) {
    Sighting bug = new_bug();
    bug.stack = Stack::here();
    bug.device = device;
    return reporter::report(bug).has_value();
  };
  EXPECT_TRUE(meet_bug_on(0));
  EXPECT_FALSE(meet_bug_on(0));
  EXPECT_EQ(printed(), 1U);
  EXPECT_EQ(reporter::findings(0).at(0).paths.size(), 2U);
  EXPECT_TRUE(meet_bug_on(1));
  EXPECT_EQ(printed(), 2U);
}

TEST_F(Reporter, ADeviceThatIsForgottenStartsAfresh) {
  const Sighting bug = new_bug();
  reporter::report(bug);
  reporter::forget_device(0);
  EXPECT_TRUE(reporter::findings(0).empty());
  EXPECT_TRUE(reporter::report(bug));
  EXPECT_EQ(printed(), 1U);
}

TEST_F(Reporter, ThreadsThatMeetOneBugAtOnceGetItOnce) {
  const Sighting bug = new_bug();
  std::atomic<int> returned = 0;
  std::vector<std::thread> threads(4);
  for (std::thread& thread : threads) {
    thread = std::thread([&] {
      for (int repeat = 0; repeat < 1000; ++repeat) {
        returned += reporter::report(bug) ? 1 : 0;
      }
    });
  }
  for (std::thread& thread : threads) {
    thread.join();
  }
  EXPECT_EQ(returned, 1);
  EXPECT_EQ(reporter::findings(0).at(0).count, 4000U);
  EXPECT_EQ(printed(), 1U);
}

TEST_F(Reporter, AChildThatWasForkedInMidReportCanReport) {
  const Sighting bug = new_bug();
  reporter::report(bug);
  std::atomic<bool> done = false;
  std::thread busy([&] {
    while (!done) {
      reporter::report(bug);
    }
  });
  for (int round = 0; round < 200 && !HasFailure(); ++round) {
    const pid_t child = fork();
    if (child == 0) {
      alarm(60);
      _exit(reporter::report(bug) ? 1 : 0);
    }
    int status = -1;
    waitpid(child, &status, 0);
    EXPECT_EQ(status, 0);
  }
  done = true;
  busy.join();
}

TEST_F(Reporter, CutsAnEndlessNameShort) {
  Sighting bug = new_bug();
  bug.describe = [](Finding& finding) {
    finding.message = std::string(1 << 20, 'x');
    finding.memory = {.name = finding.message, .resources = {{"buffer", finding.message, {0, 1}}}};
    finding.range = {0, 1};
  };
  reporter::report(bug);
  EXPECT_LT(scratch.read("log").size(), 4096U);
}

TEST_F(Reporter, ASuppressedNameDoesNotHideTheSameStackOnAnotherObject) {
  suppress("missing-flush:known");
  Sighting bug = new_bug();
  bug.object_names = {"memory", "known"};
  EXPECT_FALSE(reporter::report(bug));
  bug.object_names = {"memory", "other"};
  EXPECT_TRUE(reporter::report(bug));
  bug.object_names = {"known"};
  reporter::report(bug);
  EXPECT_EQ(reporter::findings(0).at(0).count, 1U);
}

TEST_F(Reporter, ANewInstanceBringsItsOwnSuppressions) {
  suppress("*:ANewInstanceBringsItsOwn");
  Sighting bug = new_bug();
  bug.stack = Stack::here();
  EXPECT_FALSE(reporter::report(bug));
  EXPECT_EQ(printed(), 0U);
  suppress("");
  EXPECT_TRUE(reporter::report(bug));
}

TEST_F(Reporter, ASuppressedSubmitDoesNotHideTheSameWriteBesideAnother) {
  suppress("write-in-flight:ASuppressedSubmitDoesNot");
  Sighting race = new_bug(FindingKind::kWriteInFlight);
  race.submitted_at = Stack::here();
  EXPECT_FALSE(reporter::report(race));
  race.submitted_at = new_bug().stack;
  EXPECT_EQ(reporter::report(race).value().submitted_at.size(), 1U);
}

TEST_F(Reporter, ReportsOnlyTheKindsOfTheChosenFamilies) {
  const auto kinds_under = [this](std::string_view checks) {
    reporter::configure(parse_options(checks, options));
    std::string names;
    for (const KindInfo& info : all_kinds()) {
      names += reporter::report(new_bug(info.kind)) ? std::string(info.name) + ' ' : "";
    }
    return names;
  };
  EXPECT_EQ(kinds_under("checks=coherence"),
            "missing-flush missing-invalidate lost-host-write invalid-usage lost-device-write "
            "missing-host-barrier ");
  EXPECT_EQ(kinds_under("checks=races"),
            "invalid-usage missing-host-barrier write-in-flight read-in-flight freed-in-use ");
  EXPECT_EQ(printed(), 11U);
  EXPECT_EQ(kinds_under("checks=bounds"), "invalid-usage out-of-bounds ");
  EXPECT_EQ(kinds_under("checks=lifetimes"), "invalid-usage use-after-unmap use-after-free ");
  EXPECT_EQ(kinds_under("checks=performance"), "invalid-usage uncached-read ");
}

TEST_F(Reporter, RefusesALogThatCannotBeWritten) {
  options.log_path = scratch.path("no folder/log");
  EXPECT_THAT(refusal_of([&] { reporter::configure(options); }), HasSubstr("no folder/log"));
}

using ReporterDeathTest = Reporter;

TEST_F(ReporterDeathTest, PrintsOnStandardErrorWhenTheLogIsFull) {
  reporter::configure({.halt_on_error = true, .log_path = "/dev/full"});
  EXPECT_EXIT(reporter::report(new_bug()), ExitedWithCode(66), "ERROR: vkstale: missing-flush");
}

TEST_F(ReporterDeathTest, HaltsAtAnErrorButNotAtAWarning) {
  options.halt_on_error = true;
  options.exitcode = 7;
  reporter::configure(options);
  reporter::report(new_bug(FindingKind::kLostDeviceWrite));
  EXPECT_EXIT(reporter::report(new_bug()), ExitedWithCode(7), "halting at missing-flush");
  EXPECT_EQ(printed(), 2U);
}

TEST_F(ReporterDeathTest, AbortsAtAWarningThatCountsAsAnError) {
  reporter::configure({.abort_on_error = true, .warnings_as_errors = true});
  EXPECT_EXIT(reporter::report(new_bug(FindingKind::kLostDeviceWrite)),
              testing::KilledBySignal(SIGABRT), "WARNING: vkstale: lost-device-write");
}

TEST_F(ReporterDeathTest, EndlessWarningsAreBoundedAndLeaveRoomForAnError) {
  options.halt_on_error = true;
  reporter::configure(options);
  const auto flood_then_err = [this] {
    for (size_t bug = 0; bug < 2 * kMaxFindingsOfKind; ++bug) {
      reporter::report(new_bug(FindingKind::kMissingHostBarrier));
    }
    reporter::report(new_bug());
  };
  EXPECT_EXIT(flood_then_err(), ExitedWithCode(66), "");
  const std::string log = scratch.read("log");
  EXPECT_EQ(occurrences(log, "WARNING"), kMaxFindingsOfKind + 1);
  EXPECT_EQ(occurrences(log, "only counted"), 1U);
  EXPECT_EQ(occurrences(log, "ERROR"), 1U);
}

}  // namespace
}  // namespace vkstale::test
