// SGP4's drag: series in time, from an atmosphere whose density is ((q0 - s) / (r - s))^4 at a
// radius r. C1 to C5 and D2 to D4 are the report's coefficients; its other symbols are in model.h.
#pragma once

#include "model.h"

namespace screener {

constexpr double kDensityReferenceKm = 120;  // the height of q0
// The height of s. For a low perigee it sinks, to stay this far below, but no lower than the least.
constexpr double kAtmosphereFloorKm = 78;
constexpr double kLeastAtmosphereFloorKm = 20;
constexpr double kLeastFullDragPerigeeKm = 220;
constexpr double kMostCircularEccentricity =
    1e-4;  // up to here, terms that divide by e are dropped

// The atmosphere as one orbit meets it.
struct Atmosphere {
  double s;        // the radius at which the density would be infinite
  double xi;       // 1 / (a - s)
  double eta;      // a e xi: the radius's swing, as a share of the mean height above s
  double psi2;     // |1 - eta^2|
  double density;  // at the radius a
  double scale;    // B* density / psi^7, a factor of C1, C4 and C5
};

INLINE Atmosphere atmosphere_of(const Model& model, double perigee_km) {
  const double floor_km =
      clamp(perigee_km - kAtmosphereFloorKm, kLeastAtmosphereFloorKm, kAtmosphereFloorKm);
  Atmosphere air;
  air.s = 1 + floor_km / kEarthRadiusKm;
  air.xi = 1 / (model.axis - air.s);
  air.eta = model.axis * model.track.eccentricity * air.xi;
  air.psi2 = fabs(1 - air.eta * air.eta);
  air.density = square(square((kDensityReferenceKm - floor_km) / kEarthRadiusKm * air.xi));
  air.scale = model.track.bstar * air.density / (air.psi2 * air.psi2 * air.psi2 * sqrt(air.psi2));
  return air;
}

// Fills in the terms that every orbit has: the first of each series, from C1 and C4.
INLINE void set_leading_drag(Model& model, const Atmosphere& air, const Angle<double>& perigee,
                             double j2_node_rate) {
  const double a = model.axis;
  const double n = model.motion;
  const double e = model.track.eccentricity;
  const double beta2 = 1 - e * e;
  const double cos_i2 = square(model.tilt.angle.cos);
  const double legendre = 3 * cos_i2 - 1;
  const double eta2 = air.eta * air.eta;
  const double e_eta = e * air.eta;

  const double c1 = air.scale * n *
                    (a * (1 + 1.5 * eta2 + e_eta * (4 + eta2)) +
                     0.375 * kJ2 * air.xi / air.psi2 * legendre * (8 + 3 * eta2 * (8 + eta2)));
  const double j2_part_of_c4 =
      -3 * legendre * (1 - 2 * e_eta + eta2 * (1.5 - 0.5 * e_eta)) +
      0.75 * (1 - cos_i2) * (2 * eta2 - e_eta * (1 + eta2)) * doubled(perigee).cos;

  Drag& drag = model.drag;
  drag.axis[0] = c1;
  drag.longitude[0] = 1.5 * c1 * n;
  drag.node = 3.5 * beta2 * j2_node_rate * c1;
  drag.eccentricity_rate = -2 * n * air.scale * a * beta2 *
                           (air.eta * (2 + 0.5 * eta2) + e * (0.5 + 2 * eta2) -
                            kJ2 * air.xi / (a * air.psi2) * j2_part_of_c4);
}

// Fills in the later terms of the series for the axis and the longitude, given the first.
INLINE void set_higher_drag(Model& model, const Atmosphere& air) {
  Drag& drag = model.drag;
  const double a = model.axis;
  const double n = model.motion;
  const double c1 = drag.axis[0];
  const double c1_squared = c1 * c1;
  const double d2 = 4 * a * air.xi * c1_squared;
  const double common = d2 * air.xi * c1 / 3;
  const double d3 = (17 * a + air.s) * common;
  const double d4 = 0.5 * common * a * air.xi * (221 * a + 31 * air.s) * c1;
  drag.axis[1] = d2;
  drag.axis[2] = d3;
  drag.axis[3] = d4;
  drag.longitude[1] = n * (d2 + 2 * c1_squared);
  drag.longitude[2] = n * 0.25 * (3 * d3 + c1 * (12 * d2 + 10 * c1_squared));
  drag.longitude[3] =
      n * 0.2 * (3 * d4 + 12 * c1 * d3 + 6 * d2 * d2 + 15 * c1_squared * (2 * d2 + c1_squared));
}

// Fills in the terms that vary around the orbit (from C5), and the perigee's drift (from C3).
INLINE void set_periodic_drag(Model& model, const Atmosphere& air, const Angle<double>& perigee,
                              const Angle<double>& anomaly) {
  const double e = model.track.eccentricity;
  const double bstar = model.track.bstar;
  const double beta2 = 1 - e * e;
  const double eta2 = air.eta * air.eta;
  const double e_eta = e * air.eta;

  Drag& drag = model.drag;
  drag.eccentricity_swing =
      2 * air.scale * model.axis * beta2 * (1 + 2.75 * (eta2 + e_eta) + e_eta * eta2);
  drag.eta = air.eta;
  const double base = 1 + air.eta * anomaly.cos;
  drag.cube_at_epoch = base * base * base;
  drag.sin_anomaly_at_epoch = anomaly.sin;
  if (e > kMostCircularEccentricity) {
    drag.perigee_rate = -2 * bstar * air.density * air.xi * (kJ3 / kJ2) * model.motion *
                        model.tilt.angle.sin / e * perigee.cos;
    drag.anomaly_swing = -2.0 / 3 * air.density * bstar / e_eta;
  }
}

// Fills `model.drag` from the model's mean elements. `j2_node_rate` is the node's drift to first
// order in J2.
INLINE void init_drag(Model& model, double j2_node_rate) {
  const double perigee_km = (model.axis * (1 - model.track.eccentricity) - 1) * kEarthRadiusKm;
  const Atmosphere air = atmosphere_of(model, perigee_km);
  const Angle<double> perigee = angle(model.perigee);
  const Angle<double> anomaly = angle(model.anomaly);
  set_leading_drag(model, air, perigee, j2_node_rate);

  model.drag.periodic = !model.deep && perigee_km >= kLeastFullDragPerigeeKm;
  if (!model.drag.periodic) return;
  set_higher_drag(model, air);
  set_periodic_drag(model, air, perigee, anomaly);
}

// sqrt(a / a0): what drag has left of the axis at time t.
template <class Real, class Term>
INLINE Real axis_shrinkage(const DragTerms<Term>& drag, const Real& t) {
  return 1.0 - t * polynomial(t, drag.axis[0], drag.axis[1], drag.axis[2], drag.axis[3]);
}

// Adds to `mean` the part of drag that varies around the orbit. It is zero at the epoch.
template <class Real, class Term>
INLINE void apply_periodic_drag(const DragTerms<Term>& drag, const Real& t,
                                MeanElements<Real>& mean) {
  const Angle<Real> anomaly = angle(mean.anomaly);
  const Real base = 1.0 + drag.eta * anomaly.cos;
  const Real shift =
      drag.perigee_rate * t + drag.anomaly_swing * (base * base * base - drag.cube_at_epoch);
  mean.anomaly = mean.anomaly + shift;
  mean.perigee = mean.perigee - shift;
  const Angle<Real> shifted_anomaly = anomaly + small_angle(shift);
  mean.eccentricity = mean.eccentricity -
                      drag.eccentricity_swing * (shifted_anomaly.sin - drag.sin_anomaly_at_epoch);
}

// Shrinks the orbit in `mean`, and moves the object ahead by what its shorter periods have gained.
template <class Real, class Term>
INLINE void apply_decay(const DragTerms<Term>& drag, const Real& t, MeanElements<Real>& mean) {
  const Term* gain = drag.longitude;
  mean.axis = mean.axis * square(axis_shrinkage(drag, t));
  mean.anomaly = mean.anomaly + t * t * polynomial(t, gain[0], gain[1], gain[2], gain[3]);
}

}  // namespace screener
