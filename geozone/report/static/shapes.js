"use strict";

/** The districts' outlines. A vertex is a pair of whole steps on one grid, so neighbours share theirs. */
class Shapes {
  constructor({ unit, steps, ring_sizes, ring_counts }) {
    this.unit = unit;
    let x = 0, y = 0, step = 0, ring = 0;
    /** For each district, its rings of points. A district without a location has none. */
    this.rings = ring_counts.map((count) =>
      Array.from({ length: count }, () =>
        Array.from({ length: ring_sizes[ring++] }, () => {
          x += steps[step++];
          y += steps[step++];
          return new L.LatLng(y * unit, x * unit);
        }),
      ),
    );
    this.centres = this.rings.map(Shapes.centre);
  }

  /** The centroid of the largest ring, or null. */
  static centre(rings) {
    let best = null, largest = -1;
    for (const ring of rings) {
      const [origin] = ring;
      let area = 0, x = 0, y = 0;
      for (let i = 1; i < ring.length; i++) {
        const ax = ring[i - 1].lng - origin.lng, ay = ring[i - 1].lat - origin.lat;
        const bx = ring[i].lng - origin.lng, by = ring[i].lat - origin.lat;
        const cross = ax * by - bx * ay;
        area += cross;
        x += (ax + bx) * cross;
        y += (ay + by) * cross;
      }
      if (Math.abs(area) <= largest) continue;
      largest = Math.abs(area);
      best = area ? new L.LatLng(origin.lat + y / (3 * area), origin.lng + x / (3 * area)) : origin;
    }
    return best;
  }

  /** The lines round a set of districts, without the borders between them. */
  border(indexes) {
    const rings = [...indexes].flatMap((index) => this.rings[index]);
    // An edge's midpoint names it, whichever way round each of two neighbours walks it.
    const key = (a, b) => `${Math.round((a.lng + b.lng) / this.unit)} ${Math.round((a.lat + b.lat) / this.unit)}`;
    const uses = new Map();
    const edges = rings.map((ring) => ring.slice(1).map((point, i) => key(ring[i], point)));
    for (const edge of edges.flat()) uses.set(edge, (uses.get(edge) ?? 0) + 1);
    const lines = [];
    rings.forEach((ring, r) => {
      let line = null;
      edges[r].forEach((edge, i) => {
        if (uses.get(edge) > 1) line = null;
        else if (line) line.push(ring[i + 1]);
        else lines.push((line = [ring[i], ring[i + 1]]));
      });
    });
    return lines;
  }

  /** The districts whose centres lie inside a loop of points. */
  inside(loop) {
    const box = L.latLngBounds(loop);
    const holds = (point) => {
      let crossings = 0;
      loop.forEach((a, i) => {
        const b = loop[(i + 1) % loop.length];
        const straddles = a.lat > point.lat !== b.lat > point.lat;
        if (straddles && point.lng < a.lng + ((b.lng - a.lng) * (point.lat - a.lat)) / (b.lat - a.lat)) crossings++;
      });
      return crossings % 2 === 1;
    };
    return [...this.centres.keys()].filter((i) => this.centres[i] && box.contains(this.centres[i]) && holds(this.centres[i]));
  }

  bounds(indexes) {
    const bounds = L.latLngBounds([]);
    for (const index of indexes) for (const ring of this.rings[index]) bounds.extend(L.latLngBounds(ring));
    return bounds;
  }
}
