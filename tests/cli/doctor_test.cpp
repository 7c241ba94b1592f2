// `vkstale doctor` and `vkstale profiles`.
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include <array>
#include <thread>

#include "tests/cli/shell.hpp"

namespace vkstale::test {
namespace {

using testing::ContainsRegex;

// As a sandbox does. It holds for the calling thread and its children.
void refuse_system_call(uint32_t number, uint32_t error) {
  auto steps = std::to_array<sock_filter>({
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | error),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  });
  const sock_fprog filter{steps.size(), steps.data()};
  ASSERT_EQ(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), 0);
  ASSERT_EQ(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter), 0);
}

class Doctor : public Shell {
 protected:
  Outcome examine_without(uint32_t system_call, uint32_t error) const {
    Outcome outcome{};
    std::thread([&] {
      refuse_system_call(system_call, error);
      outcome = sh("vkstale doctor");
    }).join();
    return outcome;
  }

  // On a copy of the command, beside a manifest with this text.
  Outcome examine_manifest(const std::string& text) const {
    scratch.write("manifest", text);
    return sh(
        "mkdir -p tools/vkstale icd && mv manifest icd/vkstale_icd.json\n"
        "cp \"$(command -v vkstale)\" tools/vkstale && tools/vkstale/vkstale doctor");
  }
};

TEST_F(Doctor, MakesARealFlushAndInvalidateGoWrongAndThenRight) {
  const Outcome outcome = sh("VKSTALE_OPTIONS= vkstale doctor");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.out, ContainsRegex("ok +engine +vkstale.*llvmpipe"));
  EXPECT_THAT(outcome.out, ContainsRegex("ok +flush +without it: [^\n]*WRONG\n[^\n]*right\n"));
  EXPECT_THAT(outcome.out, ContainsRegex("ok +invalidate +without it: [^\n]*WRONG\n[^\n]*right\n"));
}

TEST_F(Doctor, IsNotMisledByOptionsThatHideMistakes) {
  const Outcome outcome = sh("VKSTALE_OPTIONS=profile=discrete,halt_on_error=1 vkstale doctor");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.out, ContainsRegex("ok +invalidate"));
}

TEST_F(Doctor, SaysThatTheBuiltinEngineHasNoShaders) {
  const Outcome outcome = sh("VKSTALE_OPTIONS=engine=builtin vkstale doctor");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.out, ContainsRegex("limited +engine .*mesa-vulkan-drivers"));
}

TEST_F(Doctor, ShowsWhyAnEngineDoesNotLoad) {
  const Outcome outcome = sh("touch empty.so; VKSTALE_OPTIONS=engine=empty.so vkstale doctor");
  EXPECT_EQ(outcome.status, 1);
  EXPECT_THAT(outcome.out, ContainsRegex("BROKEN +engine .*empty.so.*engine=builtin"));
}

TEST_F(Doctor, NamesAMistypedOption) {
  const Outcome outcome = sh("VKSTALE_OPTIONS=profile=maly vkstale doctor");
  EXPECT_EQ(outcome.status, 1);
  EXPECT_THAT(outcome.out, ContainsRegex("BROKEN +options .*'mali'"));
}

TEST_F(Doctor, NamesThePackageOfALoaderThatDoesNotLoad) {
  const Outcome outcome = sh("touch libvulkan.so.1; LD_LIBRARY_PATH=. vkstale doctor");
  EXPECT_EQ(outcome.status, 1);
  EXPECT_THAT(outcome.out, ContainsRegex("BROKEN +loader .*apt-get install libvulkan1"));
}

TEST_F(Doctor, WorksWithoutLibdwAndNamesItsPackage) {
  const Outcome outcome = sh("touch libdw.so.1; LD_LIBRARY_PATH=. vkstale doctor");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.out, ContainsRegex("limited +libdw .*apt-get install libdw1"));
}

TEST_F(Doctor, NamesADamagedManifestAndAMissingDriver) {
  EXPECT_THAT(examine_manifest("{").out, ContainsRegex("BROKEN +manifest .*is not JSON"));
  EXPECT_THAT(examine_manifest(R"({"ICD": {"library_path": "./gone.so"}})").out,
              ContainsRegex("BROKEN +manifest .*icd/gone.so"));
}

TEST_F(Doctor, FailsWhereMemfdIsRefused) {
  const Outcome outcome = examine_without(SYS_memfd_create, EPERM);
  EXPECT_EQ(outcome.status, 1);
  EXPECT_THAT(outcome.out, ContainsRegex("BROKEN +memfd .*system call filter"));
}

TEST_F(Doctor, PassesOnAKernelWithoutTheScanIoctl) {
  const Outcome outcome = examine_without(SYS_ioctl, ENOTTY);
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.out, ContainsRegex("limited +PAGEMAP_SCAN .*Linux 6.7"));
}

using Profiles = Shell;

TEST_F(Profiles, AreListedWithTheirCreditAndWhatTheyDoNotCopy) {
  const Outcome outcome = sh("vkstale profiles");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.out, ContainsRegex("\nmoltenvk +D VCK@1 DVK +2048, 16384 host +256 +Molten"));
  EXPECT_THAT(outcome.out, HasSubstr("memory layout, and nothing else"));
  EXPECT_THAT(outcome.out, HasSubstr("CC BY 4.0"));
}

TEST_F(Profiles, OneCanBeSavedEditedAndChecked) {
  const Outcome outcome =
      sh("vkstale profiles --json mali | sed s/7443/100/ >'my board.json'\n"
         "vkstale profiles 'my board.json'");
  EXPECT_THAT(outcome.out, ContainsRegex("\nmy board.json +DVC DVK DL +100 +64"));
}

TEST_F(Profiles, ABadFileIsRefusedWithThePlace) {
  const Outcome outcome =
      sh("vkstale profiles --json mali | sed s/HOST_CACHED/CACHED/ >bad.json\n"
         "vkstale profiles bad.json");
  EXPECT_EQ(outcome.status, 2);
  EXPECT_THAT(outcome.err, HasSubstr("bad.json: types[1].flags[2]: 'CACHED'"));
}

TEST_F(Profiles, JsonNeedsExactlyOne) {
  EXPECT_THAT(sh("vkstale profiles --json").err, HasSubstr("--json needs one profile"));
}

}  // namespace
}  // namespace vkstale::test
