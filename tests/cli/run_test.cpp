// `vkstale run`, `vkstale env` and the driver together.
#include <fmt/core.h>

#include "options/table.hpp"
#include "tests/cli/shell.hpp"

namespace vkstale::test {
namespace {

using testing::ContainsRegex;

using Command = Shell;

TEST_F(Command, TellsItsVersion) {
  EXPECT_EQ(sh("vkstale --version").out, "vkstale " VKSTALE_VERSION "\n");
}

TEST_F(Command, ListsItsSubcommandsWhenGivenNone) {
  const Outcome outcome = sh("vkstale");
  EXPECT_EQ(outcome.status, 2);
  EXPECT_THAT(outcome.err, HasSubstr("report"));
}

TEST_F(Command, EnvAloneGetsFindingsPrintedAndLeavesTheStatusAlone) {
  const Outcome outcome =
      sh(R"sh(eval "$(vkstale env)"; subject lose_host_write lose_host_write)sh");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_EQ(findings_in(outcome.err), 1U);
}

TEST_F(Command, FindsTheDriverOfAMovedTreeThroughALink) {
  const Outcome outcome = sh(R"sh(
    mkdir -p "it's moved"/{)sh" BINDIR "," LIBDIR R"sh(/vkstale}
    cp "$(command -v vkstale)" "it's moved"/)sh" BINDIR R"sh(
    ln -s "it's moved"/)sh" BINDIR R"sh(/vkstale link
    ./link env && exit
    touch "it's moved"/)sh" LIBDIR R"sh(/vkstale/vkstale_icd.json
    eval "$(./link env)" && printenv VK_ICD_FILENAMES VK_DRIVER_FILES)sh");
  EXPECT_THAT(outcome.err, HasSubstr("the driver's manifest is at neither"));
  const std::string line = scratch.path("it's moved/" LIBDIR "/vkstale/vkstale_icd.json\n");
  EXPECT_EQ(outcome.out, line + line);
}

using Running = Shell;

TEST_F(Running, ACorrectProgramEndsWithProofThatItWasChecked) {
  const Outcome outcome = sh("vkstale run --require-device -- subject round_trip round_trip");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_EQ(outcome.out, "read 2\nread 2\n");
  EXPECT_EQ(outcome.err,
            "vkstale: 1 device, 2 non-coherent allocations, 2 maps, 2 flushes, 2 invalidates\n"
            "vkstale: checked 32768 mapped bytes, 2 submissions\n"
            "vkstale: no findings\n");
}

TEST_F(Running, AWrongProgramIsToldItsLineAndFails) {
  const Outcome outcome = sh("vkstale run -- subject forget_invalidate");
  EXPECT_EQ(outcome.status, 66);
  EXPECT_THAT(outcome.err,
              ContainsRegex("SUMMARY: vkstale: missing-invalidate at subject.cpp:[0-9]+ in "
                            "[^\n]*forget_invalidate"));
  EXPECT_THAT(outcome.err, HasSubstr("in buffer \"staging\""));
  EXPECT_THAT(outcome.err, Not(HasSubstr("libvulkan")));
}

TEST_F(Running, AProgramBuiltWithAddressSanitizerIsToldTheSame) {
  const Outcome outcome = sh("vkstale run -- subject_asan forget_invalidate");
  EXPECT_EQ(outcome.status, 66);
  EXPECT_THAT(outcome.err, HasSubstr("SUMMARY: vkstale: missing-invalidate at subject.cpp:"));
  EXPECT_THAT(outcome.err, Not(HasSubstr("Sanitizer")));
}

TEST_F(Running, SaysWhenNothingWasChecked) {
  EXPECT_THAT(sh("vkstale run -- true").err, HasSubstr("never made a Vulkan device"));
  EXPECT_THAT(sh("vkstale run -- subject").err, HasSubstr("never mapped non-coherent memory"));
  EXPECT_EQ(sh("vkstale run -- true").status, 0);
  EXPECT_EQ(sh("vkstale run --require-device -- true").status, 1);
}

TEST_F(Running, GivesTheStatusThatAShellWould) {
  EXPECT_EQ(sh("vkstale run --require-device -- sh -c 'exit 3'").status, 3);
  EXPECT_EQ(sh("vkstale run -- sh -c 'kill -KILL $$'").status, 137);
  EXPECT_EQ(sh("vkstale run -- ./absent").status, 127);
  EXPECT_EQ(sh("touch plain; vkstale run -- ./plain").status, 126);
  EXPECT_EQ(sh("trap '' CHLD; exec vkstale run -- sh -c 'exit 3'").status, 3);
}

TEST_F(Running, PassesOnArgumentsAndStandardInputUntouched) {
  EXPECT_EQ(sh("vkstale run -- printf '<%s>' '' '[a,b]' -- --json ++ 'a b'").out,
            "<><[a,b]><--><--json><++><a b>");
  EXPECT_EQ(sh("vkstale run --fill-new env printf '<%s>' --help -- run").out, "<--help><--><run>");
  EXPECT_EQ(sh("echo typed | vkstale run -- cat").out, "typed\n");
}

TEST_F(Running, PassesOnSignalsAndStillEndsWithItsSummary) {
  for (const char* name : {"HUP", "INT", "QUIT", "TERM", "USR1", "USR2", "ALRM"}) {
    const Outcome outcome = sh(fmt::format(
        "vkstale run -- sh -c 'trap \"exit 9\" {0}; kill -{0} $PPID; while sleep 0.01; do :; done'",
        name));
    EXPECT_EQ(outcome.status, 9) << name;
    EXPECT_THAT(outcome.err, HasSubstr("no findings")) << name;
  }
}

// The loop has a process group of its own, and `kill 0` signals all of it, as a key does.
TEST_F(Running, CtrlCEndsTheCallingLoopOnceTheReportsAreWritten) {
  scratch.write("loop", R"(
    for round in 1 2; do
      TMPDIR=. vkstale run --json out $1 -- sh -c "subject $2 >/dev/null; kill -INT 0"
      echo went on
    done)");
  for (const char* arguments :
       {"'' round_trip", "'' lose_host_write", "'vkstale run' lose_host_write"}) {
    const Outcome outcome = sh(fmt::format("rm -f out; setsid -w bash loop {}; ls", arguments));
    EXPECT_EQ(outcome.out, "loop\nout\n") << arguments;
    EXPECT_THAT(outcome.err, HasSubstr("1 device")) << arguments;
    EXPECT_THAT(scratch.read("out"), HasSubstr("\"status\": 130")) << arguments;
  }
}

TEST_F(Running, ALoopGoesOnIfTheCommandHandlesCtrlC) {
  scratch.write("loop", R"(vkstale run -- sh -c 'trap "exit 130" INT; kill -INT 0'; echo $?)");
  EXPECT_EQ(sh("setsid -w bash loop").out, "130\n");
}

TEST_F(Running, OnlyTheSignalOfAKeyComesBeforeAnErrorsStatus) {
  const auto status_after = [&](const char* kill) {
    return sh(fmt::format("ulimit -c 0; vkstale run -- sh -c "
                          "'subject lose_host_write; kill {}; exec sleep 1000'; exit $?",
                          kill))
        .status;
  };
  EXPECT_EQ(status_after("-INT $PPID"), 130);
  EXPECT_EQ(status_after("-QUIT $PPID"), 131);
  EXPECT_EQ(status_after("-TERM $PPID"), 66);
  EXPECT_EQ(status_after("-HUP $PPID"), 66);
  EXPECT_EQ(status_after("-INT $$"), 66);
}

TEST_F(Running, TheCommandDoesNotOutliveAKilledRun) {
  // cat ends when the last writer of the pipe has.
  const Outcome outcome =
      sh("TMPDIR=. vkstale run -- sh -c 'kill -KILL $PPID; exec sleep 1000' | cat");
  EXPECT_EQ(outcome.status, 0);
}

TEST_F(Running, ChildrenInheritNoDescriptorOrSignalMaskOfOurs) {
  EXPECT_EQ(
      sh("vkstale run --log-path log -- subject lose_host_write list_inherited_descriptors").out,
      sh("ls /proc/self/fd").out);
  const std::string show = "grep -E 'SigBlk|SigIgn' /proc/self/status";
  EXPECT_EQ(sh("vkstale run -- " + show).out, sh(show).out);
}

TEST_F(Running, ShowsEachBugOnceThoughATestRunnerSwallowsItsChildrensOutput) {
  scratch.write("runner", R"(
    for test in 1 2 3 4; do subject lose_host_write >/dev/null 2>&1 & done
    subject lose_host_write forget_flush
    wait)");
  const Outcome outcome = sh("vkstale run -- sh -c 'sh runner; true'");
  EXPECT_EQ(outcome.status, 66);
  EXPECT_EQ(findings_in(outcome.err), 2U);
  EXPECT_THAT(outcome.err, HasSubstr("5 devices"));
  EXPECT_THAT(outcome.err, ContainsRegex("lost-host-write at [^\n]*seen 5 times"));
}

TEST_F(Running, PrintsAFindingWhileTheCommandStillRuns) {
  const Outcome outcome = sh(
      "vkstale run -- sh -c 'subject lose_host_write; until grep -q SUMMARY told; do sleep 0.01; "
      "done' 2>told");
  EXPECT_EQ(outcome.status, 66);
}

TEST_F(Running, KeepsTheFindingsAndCountsOfAProcessThatEndsAbruptly) {
  for (const std::string ending : {"crash", "_exit"}) {
    const Outcome outcome = sh("vkstale run -- subject lose_host_write lose_host_write " + ending);
    EXPECT_EQ(outcome.status, 66) << ending;
    EXPECT_THAT(outcome.err, HasSubstr("2 invalidates")) << ending;
    EXPECT_THAT(outcome.err, HasSubstr("seen 2 times")) << ending;
  }
}

TEST_F(Running, CountsAcrossFork) {
  const Outcome outcome = sh("vkstale run -- subject lose_host_write fork lose_host_write _exit");
  // The child and the parent both repeat the bug, and one of them prints it again with its line.
  EXPECT_EQ(findings_in(outcome.err), 2U);
  EXPECT_THAT(outcome.err, HasSubstr("1 error"));
  EXPECT_THAT(outcome.err, HasSubstr("seen 3 times"));
}

TEST_F(Running, PrintsAMillionRepeatsOnce) {
  const Outcome outcome = sh("vkstale run -- subject flush_badly_a_million_times");
  EXPECT_EQ(findings_in(outcome.err), 1U);
  EXPECT_THAT(outcome.err, HasSubstr("seen 1000000 times"));
}

TEST_F(Running, AProcessThatOutlivesTheRunPrintsItsOwnFindings) {
  const Outcome outcome = sh(R"(
    mkfifo over
    { vkstale run -- sh -c '(read -r _ <over; subject lose_host_write) &'; echo >over; } 2>&1 | cat)");
  EXPECT_THAT(outcome.out, HasSubstr("cannot reach `vkstale run`"));
  EXPECT_EQ(findings_in(outcome.out), 1U);
}

TEST_F(Running, LeavesNoFileBehind) {
  EXPECT_EQ(sh("TMPDIR=. vkstale run --json out -- subject lose_host_write crash; ls -A").out,
            "out\n");
}

TEST_F(Running, UsesColourOnlyOnATerminal) {
  const std::string run =
      "TERM=xterm script -qec 'vkstale run -- subject lose_host_write' /dev/null";
  EXPECT_THAT(sh("NO_COLOR= " + run).out, HasSubstr("\x1b[1;31mERROR"));
  EXPECT_THAT(sh("NO_COLOR=1 " + run).out, HasSubstr("\nERROR"));
  EXPECT_THAT(sh("TERM=xterm vkstale run -- subject $'name=\\e[2J' lose_host_write").err,
              testing::AllOf(HasSubstr("\\x1b[2J"), Not(HasSubstr("\x1b"))));
}

using Flags = Shell;

TEST_F(Flags, ExistForEveryOptionOfTheDriver) {
  const std::string help = sh("vkstale run --help").out;
  for (const OptionSpec& option : option_table()) {
    std::string flag = fmt::format("--{} ", option.name);
    std::replace(flag.begin(), flag.end(), '_', '-');
    EXPECT_THAT(help, HasSubstr(flag));
  }
}

TEST_F(Flags, AddToTheVariableAndOverrideIt) {
  const std::string run = "VKSTALE_OPTIONS+=' atom_size=32' vkstale run ";
  EXPECT_EQ(sh(run + "--fill-new -- subject print_atom_size").out, "atom 32\n");
  EXPECT_EQ(sh(run + "--atom-size 128 -- subject print_atom_size").out, "atom 128\n");
  EXPECT_EQ(sh(run + "--atom_size=16 --atom_size=256 subject print_atom_size").out, "atom 256\n");
}

TEST_F(Flags, MakeEveryPathAbsolute) {
  sh("cp '" SOURCE_ROOT "/src/profile/data/mali.json' 'a, b.json'; touch 'a, b.txt'");
  for (const OptionSpec& option : option_table()) {
    const std::string file = option.name == "profile" ? "a, b.json" : "a, b.txt";
    if (option.kind == ValueKind::kPath || option.kind == ValueKind::kNameOrPath) {
      const Outcome outcome =
          sh(fmt::format("vkstale run --{} '{}' -- printenv VKSTALE_OPTIONS", option.name, file));
      Options expected = parse_options(outcome.out);
      option.set(expected, scratch.path(file));
      EXPECT_EQ(parse_options(outcome.out), expected) << option.name << outcome.err;
    }
  }
}

TEST_F(Flags, ChooseTheStatusAfterAnError) {
  EXPECT_EQ(sh("vkstale run --exitcode 5 -- subject lose_host_write").status, 5);
  EXPECT_EQ(sh("vkstale run --exitcode 0 -- subject lose_host_write").status, 0);
  EXPECT_EQ(sh("vkstale run --exitcode 0 -- subject lose_host_write crash").status, 137);
}

TEST_F(Flags, MakeWarningsFailOnlyIfAsked) {
  const Outcome outcome = sh("vkstale run -- subject lose_device_write");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.err, HasSubstr("0 errors, 1 warning"));
  EXPECT_EQ(sh("vkstale run --warnings-as-errors -- subject lose_device_write").status, 66);
}

TEST_F(Flags, HaltEveryProcessAtItsFirstError) {
  const Outcome outcome =
      sh("vkstale run --halt-on-error -- "
         "sh -c 'for i in 1 2; do subject forget_invalidate round_trip; echo $?; done'");
  EXPECT_EQ(outcome.out, "66\n66\n");
  EXPECT_EQ(findings_in(outcome.err), 1U);
}

TEST_F(Flags, AbortAtTheFirstError) {
  const Outcome outcome = sh("ulimit -c 0; vkstale run --abort-on-error -- subject forget_flush");
  EXPECT_EQ(outcome.status, 66);
  EXPECT_THAT(outcome.err, HasSubstr("killed by signal 6"));
  EXPECT_EQ(findings_in(outcome.err), 1U);
}

TEST_F(Flags, SendFindingsToALogAndKeepTheSummary) {
  const Outcome outcome = sh("vkstale run --log-path log -- env -C / subject lose_host_write");
  EXPECT_EQ(findings_in(scratch.read("log")), 1U);
  EXPECT_EQ(findings_in(outcome.err), 0U);
  EXPECT_THAT(outcome.err, HasSubstr("1 error"));
}

TEST_F(Flags, SuppressByFunctionAndByObjectInAnyDirectory) {
  scratch.write("rules", "missing-flush:forget_flush\n*:^known$\n");
  const std::string run = "vkstale run --suppressions rules -- env -C / subject ";
  const Outcome outcome = sh(run + "forget_flush name=known lose_host_write");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.err, HasSubstr("2 suppressed sightings"));
  EXPECT_EQ(sh(run + "name=known lose_host_write name=other lose_host_write").status, 66);
}

TEST_F(Flags, FillNewMemorySoThatUnflushedZerosShow) {
  EXPECT_EQ(sh("vkstale run -- subject forget_flush_of_zeros").status, 0);
  EXPECT_EQ(sh("vkstale run --fill-new -- subject forget_flush_of_zeros").status, 66);
}

TEST_F(Flags, TurnWatchingOffAndSaySo) {
  const Outcome outcome = sh("vkstale run --watch=0 -- subject forget_invalidate");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.err, HasSubstr("reads were not watched"));
}

TEST_F(Flags, ThatAreWrongAreRefusedBeforeTheCommandStarts) {
  scratch.write("rules", "# fine\nnonsense\n");
  const std::pair<const char*, const char*> refusals[] = {
      {"vkstale run --atomsize 32", "the nearest is '--atom-size'"},
      {"vkstale run --atom-size 33", "--atom-size: '33'"},
      {"vkstale run --host-import 1", "takes its value after '='"},
      {"vkstale run --origins true", "takes its value after '='"},
      {"VKSTALE_OPTIONS=wach=1 vkstale run", "VKSTALE_OPTIONS: unknown option 'wach'"},
      {"vkstale run --profile malli", "mali"},
      {"vkstale run --profile ./rules", "rules"},
      {"vkstale run --engine ./absent.so", "absent.so: No such file"},
      {"vkstale run --suppressions rules", "rules, line 2"},
      {"vkstale run --suppressions <(echo)", "is a pipe"},
      {"vkstale run --log-path absent/log", "absent/log"},
      {"vkstale run --json absent/out", "absent/out: cannot be written"},
      {"vkstale run --sarif .", "Is a directory"},
      {"vkstale run --json out --html ./out", "named for two formats"},
      {"TMPDIR=absent vkstale run", "set TMPDIR"},
  };
  for (const auto& [start, complaint] : refusals) {
    const Outcome outcome = sh(std::string(start) + " -- touch started");
    EXPECT_EQ(outcome.status, 2) << start;
    EXPECT_THAT(outcome.err, HasSubstr(complaint)) << start;
    EXPECT_FALSE(scratch.has("started")) << start;
  }
  EXPECT_THAT(sh("vkstale run --").err, HasSubstr("there is no command"));
}

}  // namespace
}  // namespace vkstale::test
