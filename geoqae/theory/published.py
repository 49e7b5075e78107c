"""The figures of F. Labib, *Quantum amplitude estimation beyond power-of-two schedules*."""

CONFIDENCES = (0.68, 0.95, 0.99)

# Table I. By deepest depth: queries, ε95, C68, C95, C99.
FLAGSHIP = {
    60: (789, 3.5e-3, 1.222, 2.776, 5.11),
    125: (1708, 1.7e-3, 1.270, 2.886, 5.32),
    182: (2502, 1.2e-3, 1.284, 2.918, 5.44),
    382: (5325, 5.6e-4, 1.307, 2.972, 5.66),
    803: (11272, 2.7e-4, 1.317, 2.997, 5.77),
    1688: (23781, 1.3e-4, 1.321, 3.017, 5.80),
}
DEEPEST = (211_419, 9.9e-7)  # the last point of the scaling figure, with its ε95

# Table II. At 68%, 95% and 99%: total queries, the most observed, and sequential depth, times ε.
HEAD_TO_HEAD = {
    "flagship": ("1.23–1.33", "-", "0.093", "2.76–3.07", "-", "0.21", "5.1–6.2", "-", "0.39–0.44"),
    "chebAE": (
        "1.27–1.41",
        "1.97–2.43",
        "1.13–1.28",
        "3.00–3.23",
        "4.56–5.00",
        "2.8–3.0",
        "5.5",
        "8.1",
        "5.1",
    ),
    "csAE": ("1.67", "-", "0.102", "4.3", "-", "0.26", "8.9", "-", "0.27"),
}

# Table III. By cap and scale: queries, ε95, ε²·cap·queries at 68%, 95% and 99%, ε95 over its limit.
DEPTH_LIMITED = {
    (64, 1): (821, 3.4e-3, 0.111, 0.60, 2.2, 1.27),
    (64, 4): (3284, 1.5e-3, 0.100, 0.46, 1.01, 1.10),
    (64, 16): (13136, 7.0e-4, 0.090, 0.41, 0.81, 1.05),
    (64, 64): (52544, 3.4e-4, 0.088, 0.39, 0.73, 1.02),
    (256, 1): (2660, 1.1e-3, 0.145, 0.80, 4.6, 1.30),
    (256, 4): (10640, 4.6e-4, 0.124, 0.58, 1.35, 1.11),
    (256, 16): (42560, 2.2e-4, 0.117, 0.52, 1.07, 1.05),
    (256, 64): (170240, 1.1e-4, 0.112, 0.51, 1.00, 1.04),
}

# Table IV. By η: C95 aware and ignorant of the noise, at the caps 182 and 540.
NOISE = {
    0.0: (2.91, 2.91, 2.98, 2.98),
    1e-5: (2.94, 2.94, 3.04, 3.04),
    1e-4: (3.16, 3.19, 3.46, 3.56),
    3e-4: (3.55, 3.75, 4.19, 4.81),
    1e-3: (4.70, 5.79, 7.03, 10.15),
}

# Table V. By confidence: Cramér–Rao, Ziv–Zakai, achieved, and achieved over Ziv–Zakai.
OPTIMALITY = {
    0.68: (1.135, 1.219, 1.270, 1.04),
    0.95: (2.361, 2.718, 2.886, 1.06),
    0.99: (3.195, 3.980, 5.324, 1.34),
}

# Table VI. By scale: basin over mode width, predicted and measured; then the change of ε95 in
# percent for a grid step of an eighth of a basin, and for the step of Algorithm 1.
GRID = {
    1: (6.0, 5.4, -0.05, -0.05),
    16: (24.1, 23.4, -0.06, -0.06),
    64: (48.2, 47.8, 0.28, 0.04),
    256: (96.5, 96.1, 1.17, -0.01),
    1024: (192.9, 192.7, 4.21, -0.02),
}

# The caption of Fig. 2. By ratio: the rate of catastrophic errors.
CATASTROPHIC = {2.0: 0.027, 1.8: 0.007, 1.45: 0.00005, 1.25: 0.0}
