// System calls whose buffers lie in guarded pages.
#include <aio.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include <cstring>
#include <fstream>
#include <thread>

#include "tests/checker/own_process.hpp"
#include "tests/checker/watched.hpp"
#include "tests/support/pipelines.hpp"
#include "tests/support/process.hpp"

namespace vkstale::test {
namespace {

// One way to move bytes between memory and a file or a socket. It gives their number.
struct Transfer {
  const char* name;
  ssize_t (*move)(int descriptor, std::byte* memory, size_t size);
  bool needs_socket = false;
};

// Calls `use` with a message of two vectors, which share the bytes between them.
template <typename Use>
ssize_t in_halves(std::byte* memory, size_t size, Use use) {
  std::array<iovec, 2> halves{{{memory, size / 2}, {memory + size / 2, size - size / 2}}};
  mmsghdr message{{.msg_iov = halves.data(), .msg_iovlen = halves.size()}};
  return use(message);
}

template <auto kMove>
ssize_t through_stream(int descriptor, std::byte* memory, size_t size) {
  const std::unique_ptr<FILE, int (*)(FILE*)> stream(fdopen(dup(descriptor), "r+"), fclose);
  return static_cast<ssize_t>(4 * kMove(memory, 4, size / 4, stream.get()));
}

template <auto kStart>
ssize_t in_background(int descriptor, std::byte* memory, size_t size) {
  aiocb request{.aio_fildes = descriptor, .aio_buf = memory, .aio_nbytes = size};
  request.aio_sigevent.sigev_notify = SIGEV_NONE;
  const aiocb* list = &request;
  return kStart(&request) == 0 && aio_suspend(&list, 1, nullptr) == 0 ? aio_return(&request) : -1;
}

template <typename Function>
Function* look_up(void* library, const char* name) {
  return reinterpret_cast<Function*>(dlsym(library, name));
}

std::string path_of(int descriptor) {
  return "/proc/self/fd/" + std::to_string(descriptor);
}

// As SQLite keeps its system calls.
decltype(&read) volatile stored_read = read;

const Transfer kLoads[] = {
    {"Read", [](int from, std::byte* to, size_t size) { return read(from, to, size); }},
    {"Pread", [](int from, std::byte* to, size_t size) { return pread64(from, to, size, 0); }},
    {"Readv",
     [](int from, std::byte* to, size_t size) {
       return in_halves(to, size, [&](mmsghdr& m) { return readv(from, m.msg_hdr.msg_iov, 2); });
     }},
    {"Recv", [](int from, std::byte* to, size_t size) { return recv(from, to, size, 0); }, true},
    {"Recvmsg",
     [](int from, std::byte* to, size_t size) {
       return in_halves(to, size, [&](mmsghdr& m) { return recvmsg(from, &m.msg_hdr, 0); });
     },
     true},
    {"Recvmmsg",
     [](int from, std::byte* to, size_t size) {
       return in_halves(to, size,
                        [&](mmsghdr& m) { return recvmmsg(from, &m, 1, 0, nullptr) * m.msg_len; });
     },
     true},
    {"Fread", through_stream<fread>},
    {"FortifiedFread",
     [](int from, std::byte* to, size_t size) {
       return through_stream<[](void* at, size_t item, size_t count, FILE* file) {
         using Checked = size_t(void*, size_t, size_t, size_t, FILE*);
         return look_up<Checked>(RTLD_DEFAULT, "__fread_chk")(at, SIZE_MAX, item, count, file);
       }>(from, to, size);
     }},
    {"Ifstream",
     [](int from, std::byte* to, size_t size) {
       std::ifstream stream(path_of(from));
       return stream.read(reinterpret_cast<char*>(to), static_cast<ssize_t>(size)).gcount();
     }},
    {"AioRead", in_background<aio_read>},
    {"ByNumber",
     [](int from, std::byte* to, size_t size) { return syscall(SYS_read, from, to, size); }},
    {"StoredPointer",
     [](int from, std::byte* to, size_t size) { return stored_read(from, to, size); }},
    {"LibraryLoadedLater",
     [](int from, std::byte* to, size_t size) {
       return look_up<decltype(read)>(dlopen(LATE_LIBRARY, RTLD_NOW), "late_read")(from, to, size);
     }},
};

const Transfer kSaves[] = {
    {"Write", [](int to, std::byte* from, size_t size) { return write(to, from, size); }},
    {"Pwrite", [](int to, std::byte* from, size_t size) { return pwrite(to, from, size, 0); }},
    {"Writev",
     [](int to, std::byte* from, size_t size) {
       return in_halves(from, size, [&](mmsghdr& m) { return writev(to, m.msg_hdr.msg_iov, 2); });
     }},
    {"Send", [](int to, std::byte* from, size_t size) { return send(to, from, size, 0); }, true},
    {"Sendmsg",
     [](int to, std::byte* from, size_t size) {
       return in_halves(from, size, [&](mmsghdr& m) { return sendmsg(to, &m.msg_hdr, 0); });
     },
     true},
    {"Fwrite", through_stream<fwrite>},
    {"Ofstream",
     [](int to, std::byte* from, size_t size) {
       const auto count = static_cast<ssize_t>(size);
       return std::ofstream(path_of(to)).write(reinterpret_cast<char*>(from), count) ? count : -1;
     }},
    {"AioWrite", in_background<aio_write>},
};

// What is written to one descriptor can be read from the other.
struct Ends {
  explicit Ends(bool is_socket) {
    std::array<int, 2> pair{};
    if (is_socket && socketpair(AF_UNIX, SOCK_STREAM, 0, pair.data()) == 0) {
      in = FileDescriptor(pair[0]);
      out = FileDescriptor(pair[1]);
    } else {
      in = anonymous_file();
      out = FileDescriptor(open(path_of(in.get()).c_str(), O_RDWR));
    }
  }

  void put(size_t size, uint32_t value) const {
    ASSERT_EQ(write(in.get(), Words(size / 4, value).data(), size), size);
  }

  FileDescriptor in;
  FileDescriptor out;
};

// The device has written the whole buffer. A transfer leaves an atom of its first and last page
// out.
class SystemCall : public Watched {
 protected:
  static inline const uint32_t kEnd = kSize - kAtom;
  static inline const uint32_t kMoved = kEnd - kAtom;

  SystemCall() { fill_on_device(device, buffer, 7); }

  void expect_the_atom_after_it_watched() const {
    ASSERT_TRUE(found_nothing(device));
    buffer.read(kEnd);
    EXPECT_TRUE(found_only(device, "missing-invalidate"));
  }
};

class EachTransfer : public SystemCall, public testing::WithParamInterface<Transfer> {
 protected:
  Ends ends{GetParam().needs_socket};
};

class Load : public EachTransfer {};
class Save : public EachTransfer {};

TEST_P(Load, MayOverwriteStaleBytes) {
  ends.put(kMoved, 1);
  ASSERT_EQ(GetParam().move(ends.out.get(), buffer.at(kAtom), kMoved), kMoved);
  buffer.flush();
  EXPECT_TRUE(all_are(seen_by_device(device, buffer, kAtom, kMoved), 1));
  expect_the_atom_after_it_watched();
}

TEST_P(Save, OfInvalidatedBytesMayHaveStaleNeighbours) {
  buffer.invalidate(kAtom, kMoved);
  ASSERT_EQ(GetParam().move(ends.in.get(), buffer.at(kAtom), kMoved), kMoved);
  Words saved(kMoved / 4);
  ASSERT_EQ(read(ends.out.get(), saved.data(), kMoved), kMoved);
  EXPECT_TRUE(all_are(saved, 7));
  expect_the_atom_after_it_watched();
}

TEST_P(Save, OfStaleBytesSucceedsAndIsAMissingInvalidate) {
  buffer.invalidate(0, kEnd - kAtom);
  EXPECT_EQ(GetParam().move(ends.in.get(), buffer.at(kAtom), kMoved), kMoved);
  ASSERT_TRUE(found_only(device, "missing-invalidate"));
  EXPECT_EQ(finding().offset / kAtom, kEnd / kAtom - 1);
  EXPECT_TRUE(contains(finding().report, "system_call_test.cpp"));
}

INSTANTIATE_TEST_SUITE_P(, Load, testing::ValuesIn(kLoads), kByName);
INSTANTIATE_TEST_SUITE_P(, Save, testing::ValuesIn(kSaves), kByName);

TEST_F(SystemCall, ThatLoadsBytesForAShaderNeedsAFlush) {
  const Ends ends(false);
  ends.put(kAtom, 1);
  ASSERT_EQ(read(ends.out.get(), buffer.at(), kAtom), kAtom);
  Adder(device, buffer, result).run();
  EXPECT_TRUE(found_only(device, "missing-flush"));
}

TEST_F(SystemCall, ThatIsWaitingSurvivesAGuardThatGoesUpMeanwhile) {
  const Ends ends(true);
  buffer.invalidate();
  std::jthread receiver(
      [&] { EXPECT_EQ(recv(ends.out.get(), buffer.at(kEnd - kAtom), kAtom, MSG_WAITALL), kAtom); });
  ends.put(4, 1);
  for (int unread = 1; unread != 0; std::this_thread::yield()) {
    ioctl(ends.out.get(), FIONREAD, &unread);
  }
  fill_on_device(device, buffer, 8, kEnd);
  ends.put(kAtom - 4, 1);
  receiver.join();
  EXPECT_TRUE(all_are(buffer.words(kEnd - kAtom, kAtom), 1));
  expect_the_atom_after_it_watched();
}

TEST_F(SystemCall, ThatFailsKeepsItsOwnError) {
  EXPECT_EQ(read(-1, buffer.at(), kSize), -1);
  EXPECT_EQ(errno, EBADF);
  expect_the_atom_after_it_watched();
}

TEST_F(SystemCall, MayLockAGuardedPageOrWaitOnAWordOfIt) {
  EXPECT_EQ(syscall(SYS_mlock, buffer.at(kEnd), kAtom), 0);
  EXPECT_EQ(syscall(SYS_futex, buffer.at(kEnd), FUTEX_WAIT, 1, nullptr), -1);
  EXPECT_EQ(errno, EAGAIN);
  expect_the_atom_after_it_watched();
}

TEST(UnseenSystemCall, ThatFailsIsExplainedWhenTheProgramWordsTheError) {
  const auto child = [] {
    const StaleScene scene;
    const Ends ends(true);
    if (ioctl(ends.out.get(), FIONREAD, scene.buffer.at(4)) != 0) {
      perror("ioctl");
    }
    _exit(0);
  };
  EXPECT_EXIT(child(), testing::ExitedWithCode(0), "vkstale is the cause.*ioctl: Bad address");
}

TEST(UnseenSystemCall, MayUseAPageThatAnInvalidateTouchedInAProgramThatIsKnownToMakeThem) {
  expect_success([] {
    const StaleScene scene;
    uint64_t context = 0;
    ASSERT_EQ(syscall(SYS_io_setup, 1, &context), 0);
    fill_on_device(scene.device, scene.buffer, 7);
    scene.buffer.invalidate(0, kAtom);
    EXPECT_EQ(ioctl(Ends(true).out.get(), FIONREAD, scene.buffer.at()), 0);
  });
}

}  // namespace
}  // namespace vkstale::test
