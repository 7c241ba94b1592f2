// Which findings the summary lays at a library's door, and the line that it offers for them.
#include "report/files/foreign_culprit.hpp"

#include <gmock/gmock.h>

#include "report/identity.hpp"
#include "report/suppressions.hpp"
#include "tests/report/sample.hpp"

namespace vkstale::test {
namespace {

constexpr const char* kLibrary = "/usr/lib/libgui.so.3.1";

Finding read_through(const std::vector<std::string>& modules) {
  Finding finding = stale_download(1);
  finding.stack.clear();
  for (const std::string& module : modules) {
    finding.stack.push_back({.module = module});
  }
  return finding;
}

// Also checks that the line which is offered hides the finding.
std::string whereabouts_of(const Finding& finding) {
  const std::optional<ForeignCulprit> culprit = foreign_culprit_of(finding);
  if (!culprit) {
    return "the program";
  }
  EXPECT_TRUE(Suppressions::parse(culprit->suppression, "line").hide_code(finding))
      << culprit->suppression;
  return culprit->whereabouts;
}

TEST(ForeignCulprit, IsTheLibraryThatMadeTheAccess) {
  EXPECT_EQ(whereabouts_of(read_through({"libc.so.6", kLibrary, "app"})),
            "in the library libgui.so.3.1");
  EXPECT_EQ(whereabouts_of(read_through({"a # \x1b.so", "app"})), "in the library a # \\x1b.so");
  EXPECT_EQ(whereabouts_of(read_through({"/games/for-windows/d3d11.dll", "game.exe"})),
            "in the library d3d11.dll");
}

TEST(ForeignCulprit, IsNoLibraryThatActsForTheProgram) {
  for (const char* module :
       {"libc.so.6", "libstdc++.so.6", "libffi.so.8", "libjvm.so", "ucrtbase.dll"}) {
    EXPECT_EQ(whereabouts_of(read_through({module, "app"})), "the program") << module;
    EXPECT_EQ(whereabouts_of(read_through({module})), "the program") << module;
  }
  EXPECT_EQ(whereabouts_of(read_through({"app", kLibrary})), "the program");
}

TEST(ForeignCulprit, IsWineForItsOwnAccessesButNotForTheCallsThatItPassesOn) {
  EXPECT_EQ(whereabouts_of(read_through({"/usr/lib/wine/i386-windows/d3d9.dll", "game.exe"})),
            "in Wine's d3d9.dll");
  Finding finding = read_through({"/usr/lib/wine/x86_64-unix/winevulkan.so", "game.exe"});
  EXPECT_EQ(whereabouts_of(finding), "in Wine's winevulkan.so");
  finding.kind = FindingKind::kInvalidUsage;
  finding.culprit = "vkMapMemory";
  EXPECT_EQ(whereabouts_of(finding), "the program");
}

TEST(ForeignCulprit, OfAMissingFlushHasOneLineForBeforeAndAfterTheWriteIsKnown) {
  Finding finding = unflushed_write(20, 10);
  finding.stack[0].module = finding.created_at[0].module = kLibrary;
  EXPECT_EQ(whereabouts_of(finding), "in the library libgui.so.3.1");
  EXPECT_EQ(whereabouts_of(without_line(finding)), "on memory from the library libgui.so.3.1");
  for (const Finding& each : {finding, without_line(finding)}) {
    EXPECT_EQ(foreign_culprit_of(each).value_or(ForeignCulprit()).suppression,
              "missing-flush@created:^libgui.so");
  }
}

TEST(ForeignCulprit, IsNotALibraryThatOnlySubmitsOrAllocatesForTheProgramsWrite) {
  Finding finding = unflushed_write(20, 10);
  finding.submitted_at[0].module = kLibrary;
  EXPECT_EQ(whereabouts_of(without_line(finding)), "the program");
  finding.created_at[0].module = kLibrary;
  EXPECT_EQ(whereabouts_of(finding), "the program");
}

}  // namespace
}  // namespace vkstale::test
