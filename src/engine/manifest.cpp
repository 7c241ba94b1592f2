#include "engine/manifest.hpp"

#include <elf.h>
#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <nlohmann/json.hpp>
#include <sstream>

#include "arch/cpu.hpp"
#include "base/error.hpp"
#include "base/text_file.hpp"

namespace vkstale {
namespace {

constexpr size_t kLargestManifest = 64 << 10;

std::string variable_or(const char* name, const std::string& fallback) {
  const char* value = secure_getenv(name);
  return value != nullptr && *value != '\0' ? value : fallback;
}

std::vector<std::string> manifests_at(const std::string& path) {
  std::error_code not_a_folder;
  std::vector<std::string> manifests;
  for (const auto& entry : std::filesystem::directory_iterator(path, not_a_folder)) {
    if (entry.path().extension() == ".json") {
      manifests.push_back(entry.path());
    }
  }
  std::sort(manifests.begin(), manifests.end());
  return not_a_folder ? std::vector{path} : manifests;
}

bool is_32_bit(const std::string& library) {
  std::array<char, EI_NIDENT> identity{};
  std::ifstream(library).read(identity.data(), identity.size());
  return identity[EI_CLASS] == ELFCLASS32;
}

// A manifest can have any name, so its library tells the driver. A list of manifests may have one
// for each word size.
bool is_manifest_of(const std::string& manifest, std::string_view library_name) {
  try {
    const std::filesystem::path library = library_of_manifest(manifest);
    return library.filename().string().starts_with(library_name) && !is_32_bit(library);
  } catch (const InputError&) {
    return false;
  }
}

// The manifests in a list of paths, but for vkstale's own.
std::vector<std::string> other_drivers_in(const std::string& list) {
  std::istringstream paths(list);
  std::vector<std::string> others;
  for (std::string path; std::getline(paths, path, ':');) {
    for (const std::string& manifest : manifests_at(path)) {
      if (!manifest.empty() && !is_manifest_of(manifest, "libvulkan_vkstale")) {
        others.push_back(manifest);
      }
    }
  }
  return others;
}

std::optional<std::string> find_installed_lavapipe() {
  const std::string home = variable_or("HOME", "");
  std::istringstream folders(
      fmt::format("{}:{}:/etc:{}:{}", variable_or("XDG_CONFIG_HOME", home + "/.config"),
                  variable_or("XDG_CONFIG_DIRS", "/etc/xdg"),
                  variable_or("XDG_DATA_HOME", home + "/.local/share"),
                  variable_or("XDG_DATA_DIRS", "/usr/local/share:/usr/share")));
  const std::string name_with_processor = fmt::format("lvp_icd.{}.json", arch::kName);
  for (std::string folder; std::getline(folders, folder, ':');) {
    for (const char* name : {name_with_processor.c_str(), "lvp_icd.json"}) {
      std::string path = fmt::format("{}/vulkan/icd.d/{}", folder, name);
      if (!folder.empty() && access(path.c_str(), R_OK) == 0) {
        return path;
      }
    }
  }
  return std::nullopt;
}

}  // namespace

std::vector<std::string> chosen_manifests() {
  const std::string current = variable_or("VK_DRIVER_FILES", "");
  const std::string older = variable_or("VK_ICD_FILENAMES", "");
  if (current.empty() && older.empty()) {
    return other_drivers_in(variable_or("VK_ADD_DRIVER_FILES", ""));
  }
  const std::vector<std::string> chosen = other_drivers_in(current);
  return chosen.empty() ? other_drivers_in(older) : chosen;
}

std::optional<std::string> find_chosen_lavapipe() {
  for (const std::string& manifest : chosen_manifests()) {
    if (is_manifest_of(manifest, "libvulkan_lvp")) {
      return std::filesystem::absolute(manifest);
    }
  }
  return std::nullopt;
}

std::optional<std::string> find_lavapipe_manifest() {
  if (std::optional<std::string> chosen = find_chosen_lavapipe()) {
    return chosen;
  }
  const std::string kept = variable_or(kLavapipeVariable, "");
  return kept.empty() ? find_installed_lavapipe() : kept;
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
