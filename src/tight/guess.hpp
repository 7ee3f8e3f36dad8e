// The best guess: a Kalman filter that runs beside a set, and never narrows it.
#pragma once

#include "../shapes/constraint.hpp"
#include "stride.hpp"

namespace zono {

// The state is the position and a `drive`, which moves it linearly. Without odometry the drive is
// the velocity. With it, the drive is the cosine and sine that turn the odometry's frame into the
// network's, so the filter needs no first heading, and its length takes up an error of scale.
template <std::size_t N>
class Guess {
 public:
  using State = Vec<2 * N>;

  // What a row would read at the guess.
  struct Expected {
    State gradient{};
    double value = 0, variance = 0;
    bool usable = true;
  };

  Guess() = default;

  Guess(const Vec<N>& centre, double radius, double speed, bool turning) : turning_(turning) {
    for (std::size_t i = 0; i < N; ++i) {
      mean_[i] = centre[i];
      spread_[i][i] = radius * radius;
      spread_[N + i][N + i] = turning ? 1 : speed * speed / 4;
    }
  }

  // The mean, the covariance row by row, and then how it was set up.
  static constexpr std::size_t kNumbers = 2 * N * (2 * N + 1) + 3;

  explicit Guess(const double* numbers) {
    for (State* row : rows_of(*this)) {
      *row = read_vec<2 * N>(numbers);
      numbers += 2 * N;
    }
    roughness_ = numbers[0], turning_ = numbers[1] != 0, has_read = numbers[2] != 0;
  }

  std::vector<double> numbers() const {
    std::vector<double> all;
    for (const State* row : rows_of(*this)) all.insert(all.end(), row->begin(), row->end());
    all.insert(all.end(), {roughness_, turning_ ? 1.0 : 0.0, has_read ? 1.0 : 0.0});
    return all;
  }

  // Whether it rests on more than a set's outline.
  bool has_read = false;

  Vec<N> position() const { return read_vec<N>(mean_.data()); }
  Vec<N> position_after(const Stride& stride) const {
    const auto lever = lever_of(stride);
    Vec<N> point = position();
    for (std::size_t i = 0; i < N; ++i) point[i] += dot(lever[i], drive());
    return point;
  }

  bool knows_angle() const { return turning_ && drive_variance() < kSettled * dot(drive(), drive()); }
  double angle() const { return std::atan2(mean_[N + 1], mean_[N]); }

  void move(const Step<N>& step) {
    std::array<State, N> rows{};
    for (std::size_t i = 0; i < N; ++i) std::copy_n(step.matrix[i].begin(), N, rows[i].begin());
    map_position(rows);
    for (std::size_t i = 0; i < N; ++i) {
      mean_[i] += step.offset[i];
      spread_[i][i] += step.radius * step.radius / 4;
      for (const Vec<N>& g : step.generators) {
        for (std::size_t j = 0; j < N; ++j) spread_[i][j] += g[i] * g[j] / 3;
      }
    }
  }

  void move(const Stride& stride) {
    const auto lever = lever_of(stride);
    std::array<State, N> rows{};
    for (std::size_t i = 0; i < N; ++i) {
      rows[i][i] = 1;
      std::copy_n(lever[i].begin(), N, rows[i].begin() + N);
    }
    map_position(rows);
    for (std::size_t i = 0; i < N; ++i) spread_[i][i] += stride.slip;
    if (!turning_) {
      const double t = stride.seconds;
      for (std::size_t i = 0; i < N; ++i) {
        spread_[i][i] += stride.wander * t * t / 3;
        spread_[i][N + i] = spread_[N + i][i] += stride.wander * t / 2;
        spread_[N + i][N + i] += stride.wander;
      }
    } else if constexpr (N == 2) {
      wander(stride);
    }
  }

  Expected expect(const Constraint& row, const Stride& stride) const {
    const Vec<N> vector = read_vec<N>(row.vector()), point = position_after(stride);
    const Vec<N> ray = point - vector;
    Vec<N> by_position{};
    Expected result;
    if (row.is_shell()) {
      result.value = norm(ray);
      by_position = (1 / std::max(result.value, 1e-100)) * ray;
    } else if (!row.is_angle()) {
      result.value = dot(vector, point);
      by_position = vector;
    } else if constexpr (N == 2) {
      const bool bearing = row.kind() == Constraint::kBearing;
      result.usable = knows_angle() && stride.turn < kPi && (!bearing || dot(ray, ray) > 1e-6);
      if (!result.usable) return result;
      const double yaw = angle() + stride.yaw, middle = (row.lower() + row.upper()) / 2;
      const double value = bearing ? std::atan2(-ray[1], -ray[0]) - yaw : yaw;
      result.value = middle + std::remainder(value - middle, 2 * kPi);
      const Vec<2> by_drive = turned(drive(), 0, (bearing ? -1 : 1) / dot(drive(), drive()));
      result.gradient[2] = by_drive[0], result.gradient[3] = by_drive[1];
      if (bearing) by_position = turned(ray, 0, 1 / dot(ray, ray));
    }
    const auto lever = lever_of(stride);
    for (std::size_t i = 0; i < N; ++i) {
      result.gradient[i] = by_position[i];
      for (std::size_t j = 0; j < N; ++j) result.gradient[N + j] += by_position[i] * lever[i][j];
    }
    result.variance = dot(result.gradient, times(result.gradient));
    return result;
  }

  // `lean` is where a reading without error lies between the row's bounds.
  void correct(const Constraint& row, const Stride& stride, double lean) {
    const Expected expected = expect(row, stride);
    const double width = row.upper() - row.lower();
    has_read = true;
    if (!expected.usable || (row.is_angle() && width >= 2 * kPi)) return;
    const double deviation = width / (2 * kSigmas);
    const Vec<N> by_position = read_vec<N>(expected.gradient.data());
    const double own = deviation * deviation + stride.slip * dot(by_position, by_position);
    const double noise = roughness_ * own + 1e-12;
    const double surprise = row.lower() + lean * width - expected.value;
    // Heavy tails: the more a reading surprises, the less it counts.
    const double doubt = expected.variance + noise, squared = surprise * surprise / doubt;
    const double excess = std::max(squared / (kTrusted * kTrusted), 1.0);
    if (std::abs(surprise) < width) {
      roughness_ *= 1 + kLearning * noise / doubt * (std::min(squared, kTrusted * kTrusted) - 1);
      roughness_ = std::clamp(roughness_, 0.5, kSigmas * kSigmas);
    }
    update(expected.gradient, surprise, noise + doubt * (excess * std::sqrt(excess) - 1));
  }

  // Covariance intersection with equal weights, which counts no reading twice.
  void average(const std::vector<const Guess*>& others) {
    Matrix total{}, inverse;
    State pull{};
    double count = 0;
    for (std::size_t j = 0; j <= others.size(); ++j) {
      const Guess& other = j < others.size() ? *others[j] : *this;
      if (!other.has_read || !invert(other.spread_, inverse)) continue;
      ++count;
      for (std::size_t i = 0; i < 2 * N; ++i) {
        total[i] = total[i] + inverse[i];
        pull[i] += dot(inverse[i], other.mean_ - mean_);
      }
    }
    if (!invert(total, inverse) || !(norm(pull) < 1e100)) return;
    for (std::size_t i = 0; i < 2 * N; ++i) {
      mean_[i] += dot(inverse[i], pull);
      for (std::size_t j = 0; j < 2 * N; ++j) spread_[i][j] = count * (inverse[i][j] + inverse[j][i]) / 2;
    }
    has_read = true;
  }

  // Lets the set start the filter, and take it back if it has strayed to `inside`.
  void follow(const Vec<N>& centre, double radius, const Vec<N>& inside) {
    const Vec<N> gap = inside - position();
    for (std::size_t i = 0; i < N; ++i) {
      mean_[i] = inside[i];
      spread_[i][i] += dot(gap, gap);
    }
    for (std::size_t i = 0; i < N; ++i) {
      if (spread_[i][i] <= radius * radius / 4) continue;
      update(axis<2 * N>(i, 1), centre[i] - mean_[i], radius * radius / 2 + 1e-18);
    }
  }

  void follow(const Arc& arc) {
    if constexpr (N == 2) {
      if (!turning_ || arc.half > kPi / 2) return;
      if (knows_angle() && arc.meets({angle(), arc.half / 2})) return;
      reset_drive({{std::cos(arc.middle), std::sin(arc.middle)}}, arc.half * arc.half / 16, kScale);
    }
  }

 private:
  // A bound is taken for this many deviations, and a surprise of up to kTrusted counts in full.
  static constexpr double kSigmas = 4, kTrusted = 2;
  // How fast the filter learns that errors fill their bounds more than that.
  static constexpr double kLearning = 0.02;
  // Variances: of an angle that is known well enough to linearise, and of the odometry's scale.
  static constexpr double kSettled = 0.2, kScale = 0.02 * 0.02;

  using Matrix = std::array<State, 2 * N>;

  template <typename Self>
  static auto rows_of(Self& guess) {
    std::array<decltype(&guess.mean_), 2 * N + 1> rows{&guess.mean_};
    for (std::size_t i = 0; i < 2 * N; ++i) rows[i + 1] = &guess.spread_[i];
    return rows;
  }

  // Gauss and Jordan. False unless the matrix is positive definite.
  static bool invert(Matrix matrix, Matrix& inverse) {
    for (std::size_t i = 0; i < 2 * N; ++i) inverse[i] = axis<2 * N>(i, 1);
    for (std::size_t i = 0; i < 2 * N; ++i) {
      if (!(matrix[i][i] > 1e-30)) return false;
      const double scale = 1 / matrix[i][i];
      matrix[i] = scale * matrix[i], inverse[i] = scale * inverse[i];
      for (std::size_t j = 0; j < 2 * N; ++j) {
        const double factor = j == i ? 0 : matrix[j][i];
        matrix[j] = matrix[j] - factor * matrix[i], inverse[j] = inverse[j] - factor * inverse[i];
      }
    }
    return true;
  }

  Vec<N> drive() const { return read_vec<N>(mean_.data() + N); }
  double drive_variance() const { return spread_[N][N] + spread_[N + 1][N + 1]; }

  // The stride is this matrix times the drive.
  std::array<Vec<N>, N> lever_of(const Stride& stride) const {
    std::array<Vec<N>, N> lever{};
    for (std::size_t i = 0; i < N; ++i) lever[i][i] = turning_ ? stride.likely[0] : stride.seconds;
    if (turning_) lever[0][1] = -stride.likely[1], lever[1][0] = stride.likely[1];
    return lever;
  }

  State times(const State& vector) const {
    State product;
    for (std::size_t i = 0; i < 2 * N; ++i) product[i] = dot(spread_[i], vector);
    return product;
  }

  void map_position(const std::array<State, N>& rows) {
    std::array<State, N> products;
    const State old = mean_;
    for (std::size_t i = 0; i < N; ++i) products[i] = times(rows[i]);
    for (std::size_t i = 0; i < N; ++i) {
      mean_[i] = dot(rows[i], old);
      for (std::size_t j = 0; j <= i; ++j) spread_[i][j] = spread_[j][i] = dot(rows[j], products[i]);
      for (std::size_t j = N; j < 2 * N; ++j) spread_[i][j] = spread_[j][i] = products[i][j];
    }
  }

  void update(const State& gradient, double surprise, double noise) {
    const State leverage = times(gradient);
    const double explained = std::abs(dot(gradient, leverage));
    // An exact reading keeps a trace of doubt, so that rounding cannot make a variance negative.
    const double weight = 1 / (explained + std::max(noise, 1e-9 * explained));
    if (!std::isfinite(weight * surprise)) return;
    mean_ = mean_ + (weight * surprise) * leverage;
    for (std::size_t i = 0; i < 2 * N; ++i) {
      for (std::size_t j = 0; j < 2 * N; ++j) spread_[i][j] -= weight * (leverage[i] * leverage[j]);
    }
  }

  void add_to_drive(const Vec<2>& direction, double variance) {
    for (std::size_t i = 0; i < 2; ++i) {
      for (std::size_t j = 0; j < 2; ++j) spread_[N + i][N + j] += variance * (direction[i] * direction[j]);
    }
  }

  void reset_drive(const Vec<2>& unit, double across, double along) {
    for (std::size_t i = 0; i < 2 * N; ++i) {
      for (std::size_t j = N; j < 2 * N; ++j) spread_[i][j] = spread_[j][i] = 0;
    }
    mean_[N] = unit[0], mean_[N + 1] = unit[1];
    add_to_drive(turned(unit, 0, 1), across);
    add_to_drive(unit, along);
  }

  void wander(const Stride& stride) {
    const double length = norm(drive());
    if (!knows_angle() || stride.wander > kSettled) {
      const double added = std::min(stride.wander, std::max(1 - drive_variance() / 2, 0.0));
      spread_[N][N] += added, spread_[N + 1][N + 1] += added;
      return;
    }
    const Vec<2> unit = (1 / length) * drive();
    add_to_drive(turned(unit, 0, 1), stride.wander);
    // Turning along a tangent lengthens the drive, so its length is drawn back toward one.
    add_to_drive(unit, stride.wander / 100);
    if (stride.wander > 0) update({{0, 0, unit[0], unit[1]}}, 1 - length, kScale * kScale * 100 / stride.wander);
  }

  State mean_{};
  Matrix spread_{};
  double roughness_ = 1;
  bool turning_ = false;
};

}  // namespace zono
