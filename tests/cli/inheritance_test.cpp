// What the processes under `vkstale run` inherit from it, and what it takes from its caller.
#include "tests/cli/shell.hpp"

namespace vkstale::test {
namespace {

using ChildOptions = Shell;

TEST_F(ChildOptions, AddToThoseOfTheRunAndOverrideThem) {
  const std::string run = "vkstale run --atom-size 32 -- env VKSTALE_OPTIONS=";
  const Outcome outcome = sh(run + "fail_map=9 subject print_atom_size forget_invalidate");
  EXPECT_EQ(outcome.out, "atom 32\n");
  EXPECT_EQ(outcome.status, 66);
  EXPECT_EQ(sh(run + "atom_size=128 subject print_atom_size").out, "atom 128\n");
}

TEST_F(ChildOptions, ThatAreClearedLeaveThoseOfTheRun) {
  EXPECT_EQ(sh("vkstale run -- subject clear_options forget_invalidate").status, 66);
  EXPECT_EQ(sh("vkstale run -- env VKSTALE_OPTIONS= subject forget_invalidate").status, 66);
}

TEST_F(ChildOptions, AddAFileOfSuppressionsFromTheChildsOwnFolder) {
  const Outcome outcome = sh(R"(
    mkdir child
    echo '*:forget_flush' >"it's, a: file"
    echo '*:lose_host_write' >child/rules
    vkstale run --suppressions "it's, a: file" -- \
      env -C child VKSTALE_OPTIONS=suppressions=rules subject forget_flush lose_host_write)");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.err, HasSubstr("2 suppressed sightings"));
}

using NestedRuns = Shell;

TEST_F(NestedRuns, BothSeeTheDevicesAndTheCountsOfTheInnerCommand) {
  const Outcome outcome = sh(R"(
    mkdir 'a, b'; export TMPDIR="$PWD/a, b"
    vkstale run --require-device --require-checked -- sh -c '
      subject round_trip
      vkstale run --require-device --require-checked -- subject round_trip 2>inner')");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(scratch.read("inner"), HasSubstr("1 device, 1 non-coherent allocation"));
  EXPECT_THAT(outcome.err, HasSubstr("2 devices, 2 non-coherent allocations"));
}

TEST_F(NestedRuns, AnInnerRunDoesNotTakeTheOuterOnesDeviceForItsOwn) {
  EXPECT_EQ(sh("vkstale run -- sh -c 'subject; vkstale run --require-device -- true'").status, 1);
}

TEST_F(NestedRuns, AllFailOnAFindingThatIsPrintedOnce) {
  const Outcome outcome = sh(R"(
    vkstale run -- sh -c 'for test in 1 2; do
      vkstale run -- vkstale run --json inner.json -- subject lose_host_write; echo $?
    done')");
  EXPECT_EQ(outcome.out, "66\n66\n");
  EXPECT_EQ(outcome.status, 66);
  EXPECT_EQ(findings_in(outcome.err), 1U);
  EXPECT_THAT(outcome.err, HasSubstr("seen 2 times"));
  EXPECT_THAT(scratch.read("inner.json"), HasSubstr("lose_host_write"));
}

TEST_F(NestedRuns, TheOuterPrintsAFindingThoughTheInnerIsSilencedAndKilled) {
  scratch.write("test", "subject lose_host_write; kill -KILL $PPID");
  const Outcome outcome = sh("TMPDIR=. vkstale run -- sh -c 'vkstale run -- sh test 2>/dev/null'");
  EXPECT_EQ(outcome.status, 66);
  EXPECT_EQ(findings_in(outcome.err), 1U);
}

TEST_F(NestedRuns, AnInnerRunThatOutlivesTheOuterPrintsItsOwnFindings) {
  scratch.write("test", "echo >started; read -r _ <over; subject lose_host_write");
  const Outcome outcome = sh(R"(
    mkfifo started over
    { vkstale run -- sh -c 'vkstale run -- sh test & read -r _ <started'; echo >over; } 2>&1 | cat)");
  EXPECT_EQ(findings_in(outcome.out), 1U);
}

TEST_F(NestedRuns, WriteAFindingOnceToEachLog) {
  sh("vkstale run --log-path shared -- vkstale run -- subject lose_host_write\n"
     "vkstale run --log-path outer -- vkstale run --log-path inner -- subject lose_host_write");
  for (const char* log : {"shared", "outer", "inner"}) {
    EXPECT_EQ(findings_in(scratch.read(log)), 1U) << log;
  }
}

TEST_F(NestedRuns, AddUpTheirOptionsAndSuppressions) {
  scratch.write("outer", "*:forget_flush");
  scratch.write("inner", "*:lose_host_write");
  const Outcome outcome =
      sh("vkstale run --atom-size 32 --suppressions outer -- env -u VKSTALE_OPTIONS "
         "vkstale run --suppressions inner -- "
         "subject clear_options print_atom_size forget_flush lose_host_write");
  EXPECT_EQ(outcome.out, "atom 32\n");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_EQ(occurrences(outcome.err, "2 suppressed sightings"), 2U);
}

TEST_F(NestedRuns, TheDoctorsTrialIsNoPartOfAnEnclosingRun) {
  const Outcome outcome = sh("vkstale run --watch=0 -- vkstale doctor");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.out, Not(HasSubstr("no finding says why")));
  EXPECT_THAT(outcome.err, HasSubstr("0 devices"));
}

// The chosen lavapipe's library does not exist, so the complaint shows which engine was loaded.
class ChosenLavapipe : public Shell {
 protected:
  ChosenLavapipe() {
    sh(R"(mkdir mine; cd mine
          echo '{"ICD": {"library_path": "./libvulkan_lvp.so"}}' >software.json
          echo '{"ICD": {"library_path": "./libvulkan_radeon.so"}}' >hardware.json)");
  }

  Outcome with_default_engine(const std::string& script) const {
    return sh("unset VKSTALE_OPTIONS VK_DRIVER_FILES VK_ICD_FILENAMES\n" + script);
  }
};

TEST_F(ChosenLavapipe, IsTheEngineHoweverTheLoaderWasToldOfIt) {
  for (const char* script : {
           "VK_DRIVER_FILES=mine/software.json vkstale run -- env -C / subject",
           "VK_ICD_FILENAMES=mine/hardware.json:mine/software.json vkstale run -- subject",
           "VK_ADD_DRIVER_FILES=mine vkstale run -- vkstale run -- subject",
           "export VK_DRIVER_FILES=mine; eval \"$(vkstale env)\"; subject",
           "vkstale run -- env VK_ICD_FILENAMES=mine/software.json vulkaninfo",
       }) {
    EXPECT_THAT(with_default_engine(script).err, HasSubstr("mine/libvulkan_lvp.so")) << script;
  }
}

TEST_F(ChosenLavapipe, IsPassedOverIfItIsFor32BitPrograms) {
  const Outcome outcome = with_default_engine(R"(
    mkdir i386; cp mine/software.json i386; printf '\177ELF\1' >i386/libvulkan_lvp.so
    VK_DRIVER_FILES=i386:mine vkstale run -- subject)");
  EXPECT_THAT(outcome.err, HasSubstr("mine/libvulkan_lvp.so"));
}

TEST_F(ChosenLavapipe, GivesWayToTheEngineOption) {
  EXPECT_EQ(with_default_engine("VK_DRIVER_FILES=mine vkstale run --engine builtin subject").status,
            0);
}

TEST_F(ChosenLavapipe, AnyOtherChosenDriverIsReplacedWithAWord) {
  EXPECT_THAT(with_default_engine("VK_DRIVER_FILES=mine/hardware.json vkstale run true").err,
              HasSubstr("mine/hardware.json, which is not lavapipe"));
  EXPECT_THAT(with_default_engine("VK_ICD_FILENAMES=absent.json vkstale env").err,
              HasSubstr("absent.json, which cannot be read"));
  EXPECT_THAT(with_default_engine("vkstale run -- vkstale run -- true").err,
              Not(HasSubstr("the loader's variables")));
}

}  // namespace
}  // namespace vkstale::test
