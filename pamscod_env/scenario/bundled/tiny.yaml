# Two signals and a bus line: for tests, first steps, and as a file to copy. All values are invented.
version: 1
name: tiny
heading: EB
speed_kph: 50

timing:
  main: {max_green_s: 60}

signals:
  - name: First
    position_m: 0
    approaches:
      EB:
        lanes: L T TR
        length_m: 250
        left: {vph: 90, phase: 5, bay_m: 60}
        through: {vph: 650}
        right: {vph: 60}
      WB:
        lanes: L T TR
        left: {vph: 80, phase: 1, bay_m: 60}
        through: {vph: 500}
        right: {vph: 60}
      NB:
        lanes: L TR
        length_m: 200
        left: {vph: 60, phase: 3, bay_m: 50}
        through: {vph: 200}
        right: {vph: 50}
      SB:
        lanes: L TR
        length_m: 200
        left: {vph: 70, phase: 7, bay_m: 50}
        through: {vph: 180}
        right: {vph: 50}

  - name: Second
    position_m: 300
    approaches:
      EB:
        lanes: L T TR
        left: {vph: 70, phase: 5, permitted: 2, bay_m: 60}
        through: {vph: 650}
        right: {vph: 50}
      WB:
        lanes: L T TR
        length_m: 250
        left: {vph: 50, phase: 1, permitted: 6, bay_m: 60}
        through: {vph: 550}
        right: {vph: 50}
      NB:
        lanes: LTR
        length_m: 200
        left: {vph: 40}
        through: {vph: 120}
        right: {vph: 40}
      SB:
        lanes: LTR
        length_m: 200
        left: {vph: 40}
        through: {vph: 110}
        right: {vph: 50}

bus_routes:
  - {name: Main line, enter: First, heading: EB, both_ways: true, headway_s: 180, dwell_s: 15}
  - {name: Cross line, enter: Second, heading: NB, headway_s: 240, dwell_s: 15}
