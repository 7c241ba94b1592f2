// Stacks under Wine, without Wine: a small Windows library is put together and mapped here, and a
// plug-in plays Wine's ntdll.so. tests/wine has the real thing.
#include <dlfcn.h>
#include <fcntl.h>
#include <sys/mman.h>

#include <cstring>
#include <fstream>

#include "base/file_descriptor.hpp"
#include "base/mapping.hpp"
#include "tests/report/scratch.hpp"
#include "tests/unwind/support.hpp"

namespace vkstale::test {
namespace {

// Places in the library. Its code is not in the first 64 KiB, so the headers must be searched for.
constexpr uint32_t kOuter = 0x11000;
constexpr uint32_t kInner = 0x11040;
constexpr uint32_t kFunctionTable = 0x12000;
constexpr uint32_t kUnwindInfo = 0x12100;
constexpr uint32_t kExports = 0x12200;
constexpr uint32_t kSymbols = 0x12400;
constexpr uint32_t kImageSize = 0x13000;

class Wine : public testing::Test {
 protected:
  Wine() : file_(kImageSize, '\0') {
    std::filesystem::copy(PLUGIN_FOLDER "/libframe_8.so", scratch_.path("ntdll.so"));
    ntdll_ = dlopen(scratch_.path("ntdll.so").c_str(), RTLD_NOW);
    Stack::here();
  }

  ~Wine() override {
    munmap(room_, kRoomSize);
    dlclose(ntdll_);
  }

  template <typename T>
  void put(uint32_t offset, std::initializer_list<T> values) {
    std::memcpy(&file_[offset], values.begin(), values.size() * sizeof(T));
  }

  void put_text(uint32_t offset, std::string_view text) {
    file_.replace(offset, text.size(), text);
  }

  void put_headers(bool is_64_bit) {
    const uint16_t optional_size = is_64_bit ? 240 : 224;
    put_text(0, "MZ");
    put<uint32_t>(0x3c, {0x80});
    put_text(0x80, "PE");
    put<uint16_t>(0x86, {1});  // The number of sections.
    put<uint16_t>(0x94, {optional_size});
    put<uint16_t>(0x98, {static_cast<uint16_t>(is_64_bit ? 0x20b : 0x10b)});
    put<uint32_t>(0x98 + 56, {kImageSize});
    put<uint32_t>(0x98 + optional_size + 8, {0x1000, kOuter});  // The section's size and start.
  }

  // outer(argument, function) calls inner(), which calls function(argument). Neither leaves a frame
  // record, or an epilogue that could be followed, so only the unwind codes lead through them.
  void put_64_bit_library() {
    put_headers(true);
    put<uint8_t>(kOuter, {0x55,                                // push %rbp
                          0x48, 0x83, 0xec, 0x20,              // sub $32, %rsp
                          0x31, 0xed,                          // xor %ebp, %ebp
                          0xe8, 0x34, 0,    0,    0,           // call inner
                          0x48, 0x83, 0xc4, 0x20,              // add $32, %rsp
                          0x5d, 0x59, 0xff, 0xe1});            // pop %rbp; pop %rcx; jmp *%rcx
    put<uint8_t>(kInner, {0x55,                                // push %rbp
                          0x48, 0x81, 0xec, 0,    1,    0, 0,  // sub $256, %rsp
                          0x48, 0x8d, 0x6c, 0x24, 0x20,        // lea 32(%rsp), %rbp
                          0x50, 0x50,                          // push %rax; push %rax
                          0xff, 0xd6,                          // call *%rsi
                          0x48, 0x8d, 0xa5, 0xe0, 0,    0, 0,  // lea 224(%rbp), %rsp
                          0x5d, 0x59, 0xff, 0xe1});            // pop %rbp; pop %rcx; jmp *%rcx
    put<uint32_t>(0x108, {kExports, 0x100, 0, 0, 0, 0, kFunctionTable, 24});
    put<uint32_t>(kFunctionTable, {kOuter, kOuter + 20, kUnwindInfo,  //
                                   kInner, kInner + 28, kUnwindInfo + 16});
    put<uint8_t>(kUnwindInfo, {1, 5, 2, 0, 5, 0x32, 1, 0x50});
    put<uint8_t>(kUnwindInfo + 16, {1, 13, 4, 0x25, 13, 0x03, 8, 0x01, 32, 0, 1, 0x50});

    // Only outer() is exported.
    put<uint32_t>(kExports + 20, {1, 1, kExports + 40, kExports + 44, kExports + 48,  //
                                  kOuter, kExports + 52, 0});
    put_text(kExports + 52, "outer");
  }

  // A name of more than eight characters follows the table.
  void put_symbols(std::string_view of_outer, std::string_view of_inner) {
    constexpr uint16_t kFunction = 0x20;
    put<uint32_t>(0x8c, {kSymbols, 2});
    put_text(kSymbols, of_outer);
    put<uint16_t>(kSymbols + 8, {0, 0, 1, kFunction});
    put<uint16_t>(kSymbols + 18, {0, 0, 4, 0, kInner - kOuter, 0, 1, kFunction});
    put_text(kSymbols + 40, of_inner);
  }

  // Maps the library as Wine does: on a multiple of 64 KiB, and low enough for 32-bit code.
  uintptr_t load() {
    std::ofstream(scratch_.path("game.dll")) << file_;
    const FileDescriptor file(open(scratch_.path("game.dll").c_str(), O_RDONLY | O_CLOEXEC));
    room_ = mmap(nullptr, kRoomSize, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_32BIT, -1, 0);
    const uintptr_t base = align_up(reinterpret_cast<uintptr_t>(room_), 64 << 10);
    EXPECT_NE(mmap(reinterpret_cast<void*>(base), kImageSize, PROT_READ | PROT_WRITE | PROT_EXEC,
                   MAP_PRIVATE | MAP_FIXED, file.get(), 0),
              MAP_FAILED);
    return base;
  }

  using Outer = void (*)(Callback, void* function);
  static constexpr size_t kRoomSize = kImageSize + (64 << 10);

  Scratch scratch_;
  std::string file_;
  void* ntdll_ = nullptr;
  void* room_ = nullptr;
};

TEST_F(Wine, AFrameHasItsModuleItsOffsetAndNoOtherFunctionsExportedName) {
  put_64_bit_library();
  reinterpret_cast<Outer>(load() + kOuter)(nullptr, reinterpret_cast<void*>(capture));
  EXPECT_EQ(chain_of(captured), "capture ? outer TestBody");
  const Frame inner = symbolize(captured).at(1);
  EXPECT_TRUE(std::filesystem::equivalent(inner.module, scratch_.path("game.dll")));
  EXPECT_EQ(inner.module_offset, kInner + 16);
}

TEST_F(Wine, AVulkanCallLeadsThroughTheDispatcherToTheWindowsCode) {
  put_64_bit_library();
  put_symbols("outer", "_ZN4game5innerEv");
  reinterpret_cast<Outer>(load() + kOuter)(capture, dlsym(ntdll_, "__wine_unix_call_dispatcher"));
  EXPECT_EQ(chain_of(captured), "capture inner outer TestBody");
}

TEST_F(Wine, AFaultIn32BitCodeHasItsCallers) {
  put_headers(false);
  put_symbols("_outer", "_inner_function@4");
  put<uint8_t>(kOuter, {0xff, 0xd0, 0xff, 0xd0});     // call *%eax, twice
  put<uint8_t>(kInner, {0x8b, 0x01, 0x5d, 0xc2, 4});  // mov (%ecx), %eax; pop %ebp; ret $4
  const auto base = static_cast<uint32_t>(load());

  // What inner() pops, its argument, and a frame record of outer()'s.
  const uint32_t sp = base + kExports;
  const std::array<uint32_t, 5> stack{sp + 12, base + kOuter + 2, 7, 0, base + kOuter + 4};
  std::memcpy(reinterpret_cast<void*>(uintptr_t{sp}), stack.data(), sizeof stack);
  mcontext_t machine{};
  machine.gregs[REG_CSGSFS] = 0x23;
  machine.gregs[REG_RIP] = base + kInner;
  machine.gregs[REG_RSP] = sp;
  machine.gregs[REG_RBP] = 0xdead;
  EXPECT_EQ(chain_of(Stack::interrupted_at(machine)), "inner_function outer outer");
}

TEST_F(Wine, TablesThatPointOutOfTheFileGiveFramesWithoutNames) {
  put_64_bit_library();
  put<uint32_t>(0x8c, {0x7fff'0000, UINT32_MAX});
  put<uint32_t>(kExports + 24, {UINT32_MAX, 0xffff'0000, 0xffff'0000, 0xffff'0000});
  put<uint32_t>(kFunctionTable + 8, {0xffff'0000});
  reinterpret_cast<Outer>(load() + kOuter)(nullptr, reinterpret_cast<void*>(capture));
  EXPECT_EQ(chain_of(captured), "capture ? ?");
}

}  // namespace
}  // namespace vkstale::test
