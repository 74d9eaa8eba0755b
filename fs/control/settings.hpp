#pragma once

// The settings that are kept in a pool, as people spell them.

#include "fs/engine/engine.hpp"

namespace rsfs::control {

struct Setting {
  std::string key;
  std::string value;
};

Status check_setting(const Setting& setting);
Status apply_setting(engine::Engine& engine, const Setting& setting);
std::vector<Setting> settings_of(const jobs::PoolStatus& status);

}  // namespace rsfs::control
