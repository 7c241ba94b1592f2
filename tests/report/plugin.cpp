// A library for the symbolizer's tests to load. It is built with and without debug information,
// and with the exports of a layer and of a driver.

namespace plugin {

using Callback = void (*)(int line);

volatile int calls = 0;  // A store after each call keeps it from becoming a jump.

[[gnu::always_inline]] inline void inlined(Callback callback) {
  callback(__LINE__);
  calls = 1;
}

[[gnu::noinline]] void hidden(Callback callback) {
  inlined(callback);
  calls = 2;
}

}  // namespace plugin

extern "C" [[gnu::visibility("default")]] void enter_plugin(plugin::Callback callback) {
  plugin::hidden(callback);
  plugin::calls = 3;
}

#ifdef AS_DRIVER
extern "C" [[gnu::visibility("default")]] void* vk_icdGetInstanceProcAddr(void*, const char*) {
  return nullptr;
}
#endif

#ifdef AS_LAYER
extern "C" [[gnu::visibility("default")]] int vkNegotiateLoaderLayerInterfaceVersion(void*) {
  return 0;
}
#endif
