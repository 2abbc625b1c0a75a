// What Python hands to the kernels. sweep/layout.py reads its dtypes and constants from this file,
// so keep to `int` and `float` fields, structs of those, `constexpr int` constants and plain enums.
#pragma once

constexpr int BUNDLE = 16;            // neighbouring rays stored side by side
constexpr int BLOCK_THREADS = 128;    // of a GPU's launch
constexpr int TRAIL_PLANES = 5;       // scratch floats for each sample of a ray
constexpr int PATTERN_POINTS = 1440;  // in each cut of an antenna pattern
constexpr int LEVELS_PER_DB = 64;
constexpr int LEVEL_OF_0_DBM = 32768;  // level 0 means out of reach
constexpr int SEEN = 2;                // in a patch of sight; 1 is hidden
// the four environments, then the one for cells whose land cover names none
constexpr int ENVIRONMENT_SLOTS = 5;
// among obstacles, a cell reads this many before it on its own exact path
constexpr int NEAR_SAMPLES = 12;
constexpr int TERM_FLOATS = 24;        // room for a model's Terms

// The settings that all sweeps of a tile share.
struct SharedSettings {
  int width, height;  // of the land
  int has_clutter, has_obstacles, has_walls, has_antennas, effective_height;
  int wants_sight;  // a patch says where the mast is seen, and holds no levels
  int clutter_model, is_flying, has_cover_heights, has_sea;
  float step_m, receiver_m, altitude_m, diffraction_weight, street_width_m;
  // the Earth's at k = 4/3, where an empirical model already holds the loss of level ground
  float standard_radius_m;
  float offset_db, slope_db, slope_from_lg_km, slope_to_lg_km;
};

// One mast over one window of cells. Faces are east, west, south, north.
struct Sweep {
  int col, row;  // the mast's cell in the land
  int left, top, width, height;
  int half_rays;  // a face has rays of slope -1 to 1 in steps of 1 / half_rays
  int level_steps;  // on level ground the hull keeps one sample in so many
  int first_bundle[4], bundles[4], first_step[4], steps[4], rays_at[4];
  // where a face's step 0 of bundle 0 would lie, and the floats in a bundle
  int origins[4], strides[4];
  int trail_at, depth, first_sector, sectors, correction_at;
  int tables_at;  // where the model's own tables lie among the patterns
  int patch_at;  // in a GPU's batch
  // some sector has a horizontal pattern, a vertical one, or whole_diffraction
  int turns, dips, wants_whole;
  int is_merged;                 // the patch holds the best level and then its sector's index
  int patch_planes, ray_planes;
  // something stands in the way of its paths; buildings and trees do
  int has_surface, sees_obstacles;
  float col_offset, row_offset;  // of the mast from its cell's centre
  // true offset as a polynomial in the offset in cells: x, y, xx, xy, yy
  float east_m[5], north_m[5];
  float ground_m, mast_m, radius_m, reach_cells, earth_radius_m, latitude_deg;
  float clutter_m[ENVIRONMENT_SLOTS];  // round a receiver, by its cell's environment; 0 in the open
};

// Electrical ground for the spherical-earth term: K of ITU-R P.526 with the Earth's radius left
// out.
struct Wave {
  float wavelength_m, land_k, sea_k, sea_share;
};

struct Antenna {
  int pattern_at, has_vertical, is_tilted;
  float azimuth_deg, azimuth_sin, azimuth_cos, tilt_sin, tilt_cos, electrical_tilt_deg;
  float horizontal_weight, vertical_weight, deepest_db;
};

struct Sector {
  float server;  // a whole number
  int site, channel;
  int carrier;  // which of the tallies is its carrier's own; 0 if there is none
  int model, whole_diffraction;
  int same_path;  // the previous sector has the same path loss
  Wave wave;
  Antenna antenna;
  float radius_m, budget_dbm, free_space_1km_db;
  float transmit_dbm, noise_dbm, donor_probability, indoor_sigma_db;
  float walls_db;    // of its budget, which a receiver outdoors regains if the plan has walls
  float air_db_per_m;
  float shift;       // added to its levels, so that one threshold holds for all sectors
  float rssi_share;  // of its power
  float load;        // the share of its power that interferes
  float offset_db, slope_db;  // its carrier's tuning, beyond the plan's
  float terms[TERM_FLOATS];  // holds the model's own Terms
};

// For each channel: its strongest level, that sector's power at its load, and the sum of all the
// others'.
enum ChannelPlane { CHANNEL_LEVEL, CHANNEL_HELD, CHANNEL_OTHERS, CHANNEL_PLANES };

// The running results of a tile: each field from `level` on is a plane's index, or -1 if it is not
// kept.
// Tallies come in a row: that of all sectors, and then one for each carrier.
struct Tally {
  int left, top, width, height;  // in the land
  int carriers;                  // how many tallies follow
  int level, server, probability;
  int runner_up, handover, overlap, uplink, sinr;
  int relay_probability, relay_server, relay_saving;
  int noise, own_level, sites, indoor_sigma;
  int channels, rssi;  // the first of CHANNEL_PLANES planes for each channel, and of one
  // the first two say which planes of the surroundings there are, in that order
  int has_sigma, has_walls, nodes;
  float threshold_dbm, sigma_db, indoor_sigma_db, correlation, node_step;
  float fast_margin_db, handover_margin_db, uplink_threshold_dbm, target, target_z;
};

// Exact paths go in and out as [plane][path]. These say where each path ends.
enum EndPlane {
  END_X, END_Y, END_EAST, END_NORTH, END_STEPS, END_LATITUDE,
  END_GROUND, END_ANTENNA, END_ENVIRONMENT, END_COVER, END_LOSS, END_CORRECTION
};
// What is found of each path, and then for each of its sectors.
enum PathTerm { PATH_MEAN_RISE, PATH_IS_CLEAR, PATH_TERMS };
enum SectorTerm { TERM_MODEL, TERM_TERMINAL, TERM_DIFFRACTION, TERM_FLOOR, TERM_LOSS, TERM_ATTENUATION, SECTOR_TERMS };
