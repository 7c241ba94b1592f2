#include "report/symbolizer.hpp"

#include <dlfcn.h>
#include <fcntl.h>
#include <gmock/gmock.h>
#include <sys/mman.h>

#include <csignal>
#include <set>
#include <thread>

#include "tests/report/scratch.hpp"

namespace vkstale::test {
namespace {

using testing::EndsWith;
using testing::HasSubstr;

Stack captured;
uint32_t captured_line = 0;

void capture(int line) {
  captured = Stack::here();
  captured_line = static_cast<uint32_t>(line);
}

// Frame 0 is capture(). The plug-in's frames follow.
std::vector<Frame> frames_through(const std::string& path) {
  void* library = dlopen(path.c_str(), RTLD_NOW);
  if (library == nullptr) {
    throw std::runtime_error(dlerror());
  }
  reinterpret_cast<void (*)(decltype(&capture))>(dlsym(library, "enter_plugin"))(capture);
  std::vector<Frame> frames = symbolize(captured);
  dlclose(library);
  return frames;
}

std::string plugin(const std::string& variant) {
  return PLUGIN_FOLDER "/libplugin_" + variant + ".so";
}

std::set<int> inheritable_descriptors() {
  std::set<int> open;
  for (int fd = 0; fd < 1024; ++fd) {
    if (fcntl(fd, F_GETFD) == 0) {
      open.insert(fd);
    }
  }
  return open;
}

// Before any test has made the symbolizer open a file.
const std::set<int> kInheritableAtStart = inheritable_descriptors();

TEST(Symbolizer, StartsAtTheCallerAndEndsAtMain) {
  const std::vector<Frame> frames = symbolize(Stack::here());
  EXPECT_THAT(frames.at(0).function, HasSubstr("StartsAtTheCallerAndEndsAtMain"));
  EXPECT_THAT(frames.at(0).module, EndsWith("/report_test"));
  EXPECT_EQ(frames.back().function, "main");
}

TEST(Symbolizer, LeavesOutTheStartOfAThread) {
  Stack stack;
  std::thread([&stack] { stack = Stack::here(); }).join();
  EXPECT_THAT(symbolize(stack).back().module, testing::Not(HasSubstr("libc.so")));
}

TEST(Symbolizer, NamesInlinedCallsInALibraryThatIsLoadedLater) {
  symbolize(Stack::here());
  const std::vector<Frame> frames = frames_through(plugin("debug"));
  EXPECT_EQ(frames.at(1).function, "plugin::inlined(void (*)(int))");
  EXPECT_TRUE(std::filesystem::equivalent(frames.at(1).file, SOURCE_FOLDER "/plugin.cpp"));
  EXPECT_EQ(frames.at(1).line, captured_line);
  EXPECT_EQ(frames.at(2).function, "plugin::hidden(void (*)(int))");
  EXPECT_EQ(frames.at(2).line, captured_line + 5);
  EXPECT_EQ(frames.at(3).function, "enter_plugin");
}

TEST(Symbolizer, FindsDebugInformationThatWasSplitOff) {
  const Scratch scratch;
  std::filesystem::copy(plugin("debug"), scratch.path("split.so"));
  const std::string split = "cd '" + scratch.folder().string() +
                            "' && objcopy --only-keep-debug split.so split.debug"
                            " && objcopy --strip-all --add-gnu-debuglink=split.debug split.so";
  ASSERT_EQ(system(split.c_str()), 0);
  const std::vector<Frame> frames = frames_through(scratch.path("split.so"));
  EXPECT_EQ(frames.at(1).line, captured_line);
  EXPECT_EQ(inheritable_descriptors(), kInheritableAtStart);
}

TEST(Symbolizer, GivesFunctionsAloneWithoutDebugInformation) {
  const std::vector<Frame> frames = frames_through(plugin("symbols"));
  EXPECT_EQ(frames.at(1).function, "plugin::hidden(void (*)(int))");
  EXPECT_EQ(frames.at(1).file, "");
  EXPECT_EQ(inheritable_descriptors(), kInheritableAtStart);
}

TEST(Symbolizer, GivesAnOffsetRatherThanAWrongNameInAStrippedLibrary) {
  const std::vector<Frame> frames = frames_through(plugin("stripped"));
  EXPECT_EQ(frames.at(1).function, "");
  EXPECT_EQ(frames.at(1).module, plugin("stripped"));
  EXPECT_LT(frames.at(1).module_offset, std::filesystem::file_size(plugin("stripped")));
  EXPECT_EQ(frames.at(2).function, "enter_plugin");
}

TEST(Symbolizer, DropsTheFramesOfALayerWhateverItsName) {
  EXPECT_THAT(frames_through(plugin("layer")).at(1).function, HasSubstr("frames_through"));
}

TEST(Symbolizer, DropsTheLoaderButNotALibraryWithALikeName) {
  const Scratch scratch;
  std::filesystem::copy(plugin("debug"), scratch.path("libvulkan.so.1"));
  std::filesystem::copy(plugin("debug"), scratch.path("libvulkan_renderer.so"));
  EXPECT_THAT(frames_through(scratch.path("libvulkan.so.1")).at(1).module, EndsWith("_test"));
  EXPECT_THAT(frames_through(scratch.path("libvulkan_renderer.so")).at(1).module,
              EndsWith("libvulkan_renderer.so"));
}

TEST(Symbolizer, NoticesALibraryThatWasRebuiltUnderItsName) {
  const Scratch scratch;
  std::filesystem::copy(plugin("stripped"), scratch.path("plugin.so"));
  EXPECT_EQ(frames_through(scratch.path("plugin.so")).at(1).line, 0U);
  std::filesystem::copy(plugin("debug"), scratch.path("new.so"));
  std::filesystem::rename(scratch.path("new.so"), scratch.path("plugin.so"));
  EXPECT_NE(frames_through(scratch.path("plugin.so")).at(1).line, 0U);
}

TEST(Symbolizer, FindsALibraryOfARelativePathAfterAChangeOfDirectory) {
  const Scratch scratch;
  std::filesystem::copy(plugin("debug"), scratch.path("plugin.so"));
  const std::filesystem::path start = std::filesystem::current_path();
  std::filesystem::current_path(scratch.folder());
  void* library = dlopen("./plugin.so", RTLD_NOW);
  std::filesystem::current_path(start);
  EXPECT_NE(frames_through(scratch.path("plugin.so")).at(1).line, 0U);
  dlclose(library);
}

TEST(Symbolizer, KeepsTheAddressOfCodeThatIsInNoModule) {
  const std::vector<Frame> frames = symbolize(Stack::of_caller(reinterpret_cast<void*>(0x1001)));
  ASSERT_EQ(frames.size(), 1U);
  EXPECT_EQ(frames[0].module, "");
  EXPECT_EQ(frames[0].module_offset, 0x1000U);
}

[[gnu::noinline]] Stack descend(int depth) {
  return depth == 0 ? Stack::here() : descend(depth - 1);
}

TEST(Stack, KeepsTheInnermostFramesOfADeepOne) {
  const Stack stack = descend(100);
  EXPECT_EQ(stack.addresses().size(), Stack::kMaxFrames);
  EXPECT_THAT(symbolize(stack).back().function, HasSubstr("descend"));
}

#ifdef __x86_64__
void capture_fault(int, siginfo_t* fault, void* context) {
  captured = Stack::interrupted_at(static_cast<ucontext_t*>(context)->uc_mcontext);
  mprotect(fault->si_addr, 1, PROT_READ);
}

[[gnu::noinline]] char read_guarded(const volatile char* byte) {
  return *byte;
}

// As an assembler leaves them: with no unwind table.
extern "C" char read_in_assembly(const volatile char* byte);
extern "C" char read_after_saving_registers(const volatile char* byte);
asm(R"(
  .pushsection .text
read_in_assembly:
  movb (%rdi), %al
  ret
read_after_saving_registers:
  push %rbp
  push %rbx
  xor %ebp, %ebp
  movb (%rdi), %al
  pop %rbx
  pop %rbp
  ret
  .popsection
)");

std::vector<Frame> frames_of_fault_in(char (*read)(const volatile char*)) {
  void* page = mmap(nullptr, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  struct sigaction action {};
  action.sa_sigaction = capture_fault;
  action.sa_flags = SA_SIGINFO;
  struct sigaction before {};
  sigaction(SIGSEGV, &action, &before);
  read(static_cast<char*>(page));
  sigaction(SIGSEGV, &before, nullptr);
  munmap(page, 1);
  return symbolize(captured);
}

TEST(Stack, OfAFaultLeavesOutTheHandler) {
  const std::vector<Frame> frames = frames_of_fault_in(read_guarded);
  EXPECT_THAT(frames.at(0).function, HasSubstr("read_guarded"));
  EXPECT_THAT(frames.at(1).function, HasSubstr("frames_of_fault_in"));
}

char call_assembly(const volatile char* byte) {
  return read_in_assembly(byte);
}

TEST(Stack, OfAFaultInAssemblyGoesOnThroughItsCallers) {
  const std::vector<Frame> frames = frames_of_fault_in(call_assembly);
  EXPECT_THAT(frames.at(1).function, HasSubstr("call_assembly"));
  EXPECT_THAT(frames.at(2).function, HasSubstr("frames_of_fault_in"));
}

char call_saving_assembly(const volatile char* byte) {
  return read_after_saving_registers(byte);
}

TEST(Stack, OfAFaultInAssemblyThatChangedTheFramePointerEndsAtItsCaller) {
  const std::vector<Frame> frames = frames_of_fault_in(call_saving_assembly);
  ASSERT_EQ(frames.size(), 2U);
  EXPECT_THAT(frames[1].function, HasSubstr("call_saving_assembly"));
}

TEST(Stack, OfAFaultInAssemblyCalledThroughAPointerGuessesNoCaller) {
  EXPECT_EQ(frames_of_fault_in(read_in_assembly).size(), 1U);
}
#endif

}  // namespace
}  // namespace vkstale::test
