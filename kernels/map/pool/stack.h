// What the data of a pool's members say of their coefficients, as rows of unit weight: A theta = z + noise.
//
// A member's rows are its observations if they are few, or else the triangle of their regression, shortest row first.
#pragma once
#include "../../core/crew.h"
#include "../initial.h"
#include "../regression.h"

namespace pdgsbr {

INLINE bool is_reduced(const Pool& pool, const Series& series) { return series.initial > 0 || series.body > pool.rows; }

// The rows of all the members. Each column is contiguous. In it, `Pool::abreast` members take turns, row by row.
struct Stack {
  const Pool& pool;
  double* cell;

  // Of members, with the empty places beside the last.
  INLINE int filled_up(int members) const { return (members + pool.abreast - 1) / pool.abreast * pool.abreast; }
  INLINE int start_of(int i) const { return (i - i % pool.abreast) * pool.rows + i % pool.abreast; }

  INLINE double* weight() const { return cell; }
  INLINE double* data(int a) const { return cell + (1 + a) * pool.stride; } // the target comes after the terms

  // The rest is for partial pools; see members.h.
  INLINE double* pull() const { return data(pool.terms + 1); }
  INLINE double* apart(int a) const { return data(pool.terms + 2 + a); }

  // Makes member i's rows `entry(a, row)`.
  template <class Entry> INLINE void fill(int i, Entry entry) const {
    const int64 start = start_of(i), step = pool.abreast, stride = pool.stride;
    team::each(pool.rows, [&](int row) {
      double* out = weight() + start + row * step;
      *out = 1;
      for (int a = 0; a <= pool.terms; ++a) *(out += stride) = entry(a, row);
    });
  }

  // Writes member i's rows. It may overwrite `map.precision` with its square roots.
  STEP void write_rows(int i, const Map& map) const {
    const Series& series = map.series;
    const int terms = pool.terms;
    if (is_reduced(pool, series)) {
      const Triangle factor = regress(map, map.design, terms, map.target);
      double* root = map.scratch.vector.data();
      team::one([&] { add_initial_rows(map, map.x0, factor); });
      team::each(terms, [&](int k) { root[k] = sqrt(factor.at(k, k)); });
      fill(i, [&](int a, int row) {
        const int k = terms - 1 - row;
        return k < 0 || a < k ? 0 : root[k] * (a == k ? 1 : factor.at(k, a));
      });
    } else {
      const Columns columns = {map.design, series.padded, terms, map.target, map.precision};
      double* root = map.precision;
      team::each(series.body, [&](int row) { root[row] = sqrt(root[row]); });
      fill(i, [&, body = series.body](int a, int row) { return row < body ? root[row] * columns[a][row] : 0; });
    }
    for (int empty = i + 1; i + 1 == pool.members && empty < filled_up(pool.members); ++empty)
      fill(empty, [](int, int) { return 0.0; });
  }
};

} // namespace pdgsbr
