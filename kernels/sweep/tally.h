// Passes 3 and 4: fold each mast's patch into a tile's running results, then turn those into
// layers.
// Planes start at zero. Levels and server ids are whole numbers, which float32 holds exactly.
#pragma once
#include "layout.h"
#include "radio/fading.h"

namespace CM_NAMESPACE {

constexpr float COUPLING_OFFSET_DB = 1024.f;  // keeps stored couplings above zero, which means none

struct TallyView {
  float* at;
  int plane, count;  // a tile has fewer than 2^31 values
  real outdoor_sigma_db, indoors;

  CM_FN TallyView(const Tally& tally, float* planes, const float* surroundings, int col, int row, int lanes)
      : at(planes + row * tally.width + col), plane(tally.width * tally.height), count(lanes) {
    surroundings += row * tally.width + col;
    outdoor_sigma_db = tally.has_sigma ? load(surroundings, count) : splat(tally.sigma_db);
    indoors = tally.has_walls ? load(surroundings + tally.has_sigma * plane, count) : splat(1.f);
  }
  CM_FN real sigma_db(real indoor_db) const {
    return root(outdoor_sigma_db * outdoor_sigma_db + indoors * indoor_db * indoor_db);
  }
  CM_FN real get(int index) const { return load(at + index * plane, count); }
  CM_FN void set(int index, real value) const { store(at + index * plane, value, count); }
  CM_FN void set_where(int index, mask where, real value) const {
    set(index, pick(where, value, get(index)));
  }
};

CM_FN real to_dbm(real level) { return (level - (float)LEVEL_OF_0_DBM) * (1.f / LEVELS_PER_DB); }
CM_FN real to_picowatts(real dbm) { return power_of_ten((dbm + 90.f) * 0.1f); }
CM_FN mask beats(real value, real id, real old_value, real old_id) {
  return (value > old_value) | ((value == old_value) & (id < old_id));
}
// Rounding lets layers compress.
CM_FN real round_to(real x, float steps) { return round_down(x * steps + 0.5f) * (1.f / steps); }
CM_FN real coupling(real level, const Sector& sector) {
  return pick(level > 0.f, to_dbm(level) + (COUPLING_OFFSET_DB - sector.transmit_dbm), 0.f);
}

// The three strongest sites, as pairs of planes (level, site). A site with several masts counts
// once.
CM_FN void rank_site(const TallyView& cells, int first, real level, float site) {
  real id = splat(site);
  for (int place = first; place < first + 6; place += 2) {
    real held = cells.get(place);
    real held_id = cells.get(place + 1);
    mask higher = level > held;
    cells.set(place, greater(level, held));
    cells.set(place + 1, pick(higher, id, held_id));
    level = pick(held_id == site, 0.f, lesser(level, held));
    id = pick(higher, held_id, id);
  }
}

// Gives the lanes that have a new best server.
CM_FN mask fold_best(const Tally& tally, const TallyView& cells, real level, real server) {
  real best = cells.get(tally.level);
  // memory is what a fold waits for, so most lanes touch no more
  if (!any(level >= best)) return level > best;
  real best_server = cells.get(tally.server);
  mask wins = beats(level, server, best, best_server);
  cells.set(tally.level, greater(level, best));
  cells.set(tally.server, pick(wins, server, best_server));
  return wins;
}

CM_FN real shifted(real level, const Sector& sector) {
  return pick(level > 0.f, greater(level + sector.shift, 1.f), 0.f);
}

// A channel keeps its strongest sector apart from the sum of the rest, so nothing is subtracted
// later.
CM_FN void fold_channel(const Tally& tally, const TallyView& cells, const Sector& sector,
                        real own_level, mask wins) {
  int channel = tally.channels + CHANNEL_PLANES * sector.channel;
  real level = shifted(own_level, sector);
  real strongest = cells.get(channel + CHANNEL_LEVEL);
  real power_pw = pick(own_level > 0.f, to_picowatts(to_dbm(own_level)), 0.f);
  real loaded_pw = power_pw * sector.load;
  real added_pw = loaded_pw;
  mask takes_over = wins | (level > strongest);
  if (any(takes_over)) {
    real held_pw = cells.get(channel + CHANNEL_HELD);
    added_pw = pick(takes_over, held_pw, loaded_pw);
    cells.set(channel + CHANNEL_LEVEL, greater(level, strongest));
    cells.set(channel + CHANNEL_HELD, pick(takes_over, loaded_pw, held_pw));
    cells.set_where(tally.sinr, wins, splat((float)sector.channel));
    cells.set_where(tally.noise, wins, splat(sector.noise_dbm));
    cells.set_where(tally.own_level, wins, own_level);
  }
  cells.set(channel + CHANNEL_OTHERS, cells.get(channel + CHANNEL_OTHERS) + added_pw);
  if (tally.rssi >= 0)
    cells.set(tally.rssi + sector.channel, mad(power_pw, sector.rssi_share, cells.get(tally.rssi + sector.channel)));
}

CM_FN void fold_sector(const Tally& tally, const TallyView& cells, const Sector& sector, real own_level,
                       real server) {
  real level = shifted(own_level, sector);
  real best = cells.get(tally.level);
  real best_server = tally.handover >= 0 ? cells.get(tally.server) : best;
  mask wins = fold_best(tally, cells, level, server);
  if (tally.indoor_sigma >= 0)
    cells.set_where(tally.indoor_sigma, wins, splat(sector.indoor_sigma_db));
  if (tally.handover >= 0) {
    real loser = lesser(level, best);
    real loser_server = pick(wins, best_server, server);
    mask second = beats(loser, loser_server, cells.get(tally.handover), cells.get(tally.runner_up));
    cells.set_where(tally.handover, second, loser);
    cells.set_where(tally.runner_up, second, loser_server);
  }
  if (tally.overlap >= 0)
    cells.set(tally.overlap, cells.get(tally.overlap) + pick(to_dbm(level) >= tally.threshold_dbm, 1.f, 0.f));
  if (tally.uplink >= 0)
    cells.set(tally.uplink, greater(cells.get(tally.uplink), coupling(own_level, sector)));
  if (tally.sites >= 0) rank_site(cells, tally.sites, level, (float)sector.site);
  if (tally.sinr >= 0) fold_channel(tally, cells, sector, own_level, wins);
}

CM_FN void fold_relay(const Tally& tally, const TallyView& cells, const Sector& relay, real level) {
  real access = chance(to_dbm(shifted(level, relay)) - (tally.threshold_dbm + tally.fast_margin_db),
                       cells.sigma_db(splat(relay.indoor_sigma_db)));
  // Stored as 1 + p, so that zero still means out of reach.
  real route = pick(level > 0.f, 1.f + round_to(access * relay.donor_probability, 65536.f), 0.f);
  real server = splat(relay.server);
  mask wins = beats(route, server, cells.get(tally.relay_probability), cells.get(tally.relay_server));
  cells.set_where(tally.relay_probability, wins, route);
  cells.set_where(tally.relay_server, wins, server);
  if (tally.relay_saving >= 0)
    cells.set(tally.relay_saving, greater(cells.get(tally.relay_saving), coupling(level, relay)));
}

// `col` and `row` count within the sweep's window, which lies wholly in the tile.
CM_FN void fold_cells_at(const Tally& tally, const Tally* tallies, const Sweep& sweep,
                         const Sector* sectors, int col, int row, const level_t* patch,
                         const float* surroundings, float* planes) {
  long long plane = (long long)sweep.width * sweep.height;
  int count = sweep.width - col;
  int merged = sweep.is_merged;
  patch += row * sweep.width + col;
  sectors += sweep.first_sector;
  if (merged && !any(load(patch, count) > 0.f)) return;
  TallyView cells(tally, planes, surroundings, sweep.left + col - tally.left, sweep.top + row - tally.top, count);
  if (merged && tally.sites < 0 && !any(load(patch, count) >= greater(cells.get(tally.level), 1.f)))
    return;
  if (merged) {  // then no layer needs more than the best level, and the ranks of sites
    whole sector = truncate(load(patch + plane, count)) * (int)(sizeof(Sector) / sizeof(float));
    mask wins = fold_best(tally, cells, load(patch, count), gather(&sectors->server, sector));
    if (tally.indoor_sigma >= 0)
      cells.set_where(tally.indoor_sigma, wins, gather(&sectors->indoor_sigma_db, sector));
    if (tally.sites >= 0) rank_site(cells, tally.sites, load(patch, count), (float)sectors->site);
    return;
  }
  for (int i = 0; i < sweep.sectors; ++i) {
    real level = load(patch + i * plane, count);
    if (!any(level > 0.f)) continue;
    if (sectors[i].donor_probability >= 0.f) fold_relay(tally, cells, sectors[i], level);
    else fold_sector(tally, cells, sectors[i], level, splat(sectors[i].server));
    if (sectors[i].carrier)
      fold_sector(tallies[sectors[i].carrier], cells, sectors[i], level, splat(sectors[i].server));
  }
}

// The chance that at least one of three sites passes, summed over the shadowing that they share.
CM_FN real chance_of_any(const Tally& tally, const TallyView& cells, float needed_dbm, real sigma_db) {
  real own_db = cells.outdoor_sigma_db * sqrtf(1.f - tally.correlation);
  real shared_db = root(greater(sigma_db * sigma_db - own_db * own_db, 0.f));
  real margins_db[3];
  real all_fail = splat(0.f);
  real weights = all_fail;
  for (int i = 0; i < 3; ++i) margins_db[i] = to_dbm(cells.get(tally.sites + 2 * i)) - needed_dbm;
  for (int node = -tally.nodes; node <= tally.nodes; ++node) {
    float z = node * tally.node_step;
    real term = power_of_e(splat(-0.5f * z * z));
    weights += term;
    for (int i = 0; i < 3; ++i) term *= 1.f - chance(mad(shared_db, z, margins_db[i]), own_db);
    all_fail += term;
  }
  return 1.f - ratio(all_fail, weights);
}

CM_FN void finish_cells_at(const Tally& tally, int col, int row, const float* surroundings,
                           float* planes) {
  TallyView cells(tally, planes, surroundings, col, row, tally.width - col);
  real level = cells.get(tally.level);
  real signal_dbm = to_dbm(level);
  real nothing = not_a_number();
  mask reached = level > 0.f;
  float needed_dbm = tally.threshold_dbm + tally.fast_margin_db;
  real sigma_db = cells.sigma_db(tally.indoor_sigma >= 0 ? cells.get(tally.indoor_sigma) : splat(tally.indoor_sigma_db));
  real probability = any(reached) ? chance(signal_dbm - needed_dbm, sigma_db) : nothing;
  if (tally.sites >= 0) {
    mask several = (cells.get(tally.sites + 2) > 0.f) & (cells.outdoor_sigma_db > 0.f);
    if (any(several))
      probability = pick(several, greater(chance_of_any(tally, cells, needed_dbm, sigma_db), probability), probability);
  }
  probability = round_to(probability, 65536.f);
  cells.set(tally.level, pick(reached, signal_dbm, nothing));
  cells.set(tally.probability, pick(reached, probability, nothing));
  if (tally.handover >= 0) {
    real second_dbm = to_dbm(cells.get(tally.handover));
    mask hands_over = (second_dbm >= tally.threshold_dbm) & (signal_dbm - second_dbm <= tally.handover_margin_db);
    cells.set(tally.handover, pick(hands_over, 1.f, 0.f));
  }
  if (tally.sinr >= 0) {
    whole lanes = truncate(lesser(lane_numbers(), cells.count - 1.f));
    whole channel = truncate(cells.get(tally.sinr));
    whole others_at = (channel * (int)CHANNEL_PLANES + (tally.channels + (int)CHANNEL_OTHERS)) * cells.plane + lanes;
    real unwanted_pw = gather(cells.at, others_at) + to_picowatts(cells.get(tally.noise));
    real own_dbm = to_dbm(cells.get(tally.own_level));
    cells.set(tally.sinr, pick(reached, round_to(own_dbm + 90.f - 10.f * lg(unwanted_pw), LEVELS_PER_DB), nothing));
  }
  if (tally.relay_probability >= 0) {
    real route = cells.get(tally.relay_probability);
    real best = greater(route - 1.f, pick(reached, probability, 0.f));
    cells.set(tally.relay_probability, pick(reached | (route > 0.f), best, nothing));
  }
  if (tally.uplink >= 0) {
    real direct_db = cells.get(tally.uplink);
    if (tally.relay_saving >= 0) {
      real saving_db = round_to(greater(cells.get(tally.relay_saving) - direct_db, 0.f), LEVELS_PER_DB);
      cells.set(tally.relay_saving, pick(reached, saving_db, nothing));
    }
    real power_dbm = mad(sigma_db, tally.target_z, tally.uplink_threshold_dbm + tally.fast_margin_db) -
                     (direct_db - COUPLING_OFFSET_DB);
    cells.set(tally.uplink, pick(reached, round_to(power_dbm, LEVELS_PER_DB), nothing));
  }
}

}  // namespace CM_NAMESPACE
