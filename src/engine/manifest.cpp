#include "engine/manifest.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <cstdlib>
#include <filesystem>
#include <nlohmann/json.hpp>
#include <sstream>

#include "base/error.hpp"
#include "base/text_file.hpp"

namespace vkstale {
namespace {

constexpr size_t kLargestManifest = 64 << 10;

std::string variable_or(const char* name, const std::string& fallback) {
  const char* value = secure_getenv(name);
  return value != nullptr && *value != '\0' ? value : fallback;
}

}  // namespace

std::optional<std::string> find_lavapipe_manifest() {
  const std::string home = variable_or("HOME", "");
  std::istringstream folders(
      fmt::format("{}:{}:/etc:{}:{}", variable_or("XDG_CONFIG_HOME", home + "/.config"),
                  variable_or("XDG_CONFIG_DIRS", "/etc/xdg"),
                  variable_or("XDG_DATA_HOME", home + "/.local/share"),
                  variable_or("XDG_DATA_DIRS", "/usr/local/share:/usr/share")));
  for (std::string folder; std::getline(folders, folder, ':');) {
    for (const char* name : {"lvp_icd.x86_64.json", "lvp_icd.json"}) {
      std::string path = fmt::format("{}/vulkan/icd.d/{}", folder, name);
      if (!folder.empty() && access(path.c_str(), R_OK) == 0) {
        return path;
      }
    }
  }
  return std::nullopt;
}

std::string library_of_manifest(const std::string& path) {
  const auto manifest =
      nlohmann::json::parse(read_text_file(path, kLargestManifest), nullptr, false);
  const auto driver = manifest.find("ICD");
  if (driver == manifest.end() || !driver->contains("library_path") ||
      !driver->at("library_path").is_string()) {
    throw InputError(fmt::format(
        "{} is not a driver's manifest: it is not JSON with an ICD.library_path", path));
  }
  auto library = driver->at("library_path").get<std::string>();
  // A bare name is for the dynamic linker to find. Any other relative path starts at the manifest.
  if (library.starts_with('/') || library.find('/') == std::string::npos) {
    return library;
  }
  const std::filesystem::path folder = std::filesystem::absolute(path).parent_path();
  return folder / (library.starts_with("./") ? library.substr(2) : library);
}

}  // namespace vkstale
