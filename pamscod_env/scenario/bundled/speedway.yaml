# Speedway Blvd, Tucson, from Euclid Ave to Alvernon Way: the corridor of He, Head and Ding (2011).
#
# Sourced: signal positions; lanes, bays, speed and phases at signals 1-5 (maps of mmitss/mmitss-az);
#   the four approach totals at Campbell and the total of about 18,000 veh/h (the paper, saturation 0.9);
#   ten bus routes, two of them along Speedway, with far-side stops (the paper);
#   where routes 4, 5, 1, 6, 15, 17 and 11 run (Sun Tran's GTFS feed of 2021).
# Assumed: lanes and phases at signals 6-8; every other volume; all timings; protected-only lefts where
#   there is a left phase; no turns on red; routes A, B and C; headways, dwell and occupancy.
version: 1
name: speedway
heading: EB
speed_kph: 56
cross_speed_kph: 48

timing:
  main: {min_green_s: 10, max_green_s: 90, yellow_s: 4, red_s: 1}
  cross: {min_green_s: 7, max_green_s: 45, yellow_s: 4, red_s: 1}
  left: {min_green_s: 5, max_green_s: 25, yellow_s: 3, red_s: 1}

signals:
  - name: Euclid
    position_m: 0
    approaches:
      EB:
        lanes: L T T TR
        left: {vph: 150, phase: 5, bay_m: 53}
        through: {vph: 1129}
        right: {vph: 120}
      WB:
        lanes: L T T R
        left: {vph: 170, phase: 1, bay_m: 103}
        through: {vph: 1082}
        right: {vph: 140}
      NB:
        lanes: L T T R
        left: {vph: 150, phase: 3, bay_m: 70}
        through: {vph: 840}
        right: {vph: 190, bay_m: 20}
      SB:
        lanes: L T T R
        left: {vph: 170, phase: 7, bay_m: 70}
        through: {vph: 900}
        right: {vph: 150, bay_m: 20}

  - name: Park
    position_m: 257
    approaches:
      EB:
        lanes: L T T TR
        left: {vph: 80, phase: 5, bay_m: 105}
        through: {vph: 1299}
        right: {vph: 110}
      WB:
        lanes: L T T T R
        left: {vph: 90, phase: 1, bay_m: 99}
        through: {vph: 1222}
        right: {vph: 80, bay_m: 50}
      NB:
        lanes: L T R
        left: {vph: 70, bay_m: 55}
        through: {vph: 330}
        right: {vph: 110, bay_m: 40}
      SB:
        lanes: L T R
        left: {vph: 70, bay_m: 55}
        through: {vph: 320}
        right: {vph: 100, bay_m: 40}

  - name: Mountain
    position_m: 669
    approaches:
      EB:
        lanes: L T T TR
        left: {vph: 70, phase: 5, bay_m: 139}
        through: {vph: 1329}
        right: {vph: 80}
      WB:
        lanes: L T T TR
        left: {vph: 70, phase: 1, bay_m: 101}
        through: {vph: 1252}
        right: {vph: 70}
      NB:
        lanes: L T R
        left: {vph: 60, bay_m: 55}
        through: {vph: 250}
        right: {vph: 80, bay_m: 40}
      SB:
        lanes: L T R
        left: {vph: 70, bay_m: 55}
        through: {vph: 260}
        right: {vph: 80, bay_m: 40}

  - name: Cherry
    position_m: 1072
    approaches:
      EB:
        lanes: L T T TR
        left: {vph: 60, phase: 5, bay_m: 130}
        through: {vph: 1339}
        right: {vph: 80}
      WB:
        lanes: L T T TR
        left: {vph: 80, phase: 1, bay_m: 91}
        through: {vph: 1242}
        right: {vph: 70}
      NB:
        lanes: L T R
        left: {vph: 70, bay_m: 60}
        through: {vph: 200}
        right: {vph: 90, bay_m: 30}
      SB:
        lanes: L T R
        left: {vph: 60, bay_m: 60}
        through: {vph: 200}
        right: {vph: 80, bay_m: 30}

  - name: Campbell
    position_m: 1463
    phases:
      4: {max_green_s: 75}
      8: {max_green_s: 75}
    approaches:
      EB:
        lanes: L T T T R
        left: {vph: 170, phase: 5, bay_m: 187}
        through: {vph: 1069}
        right: {vph: 250, bay_m: 50}
      WB:
        lanes: L T T T R
        left: {vph: 170, phase: 1, bay_m: 89}
        through: {vph: 862}
        right: {vph: 230, bay_m: 50}
      NB:
        lanes: L L T T T R
        speed_kph: 56
        length_m: 600
        left: {vph: 300, phase: 3, bay_m: 110}
        through: {vph: 2142}
        right: {vph: 300, bay_m: 45}
      SB:
        lanes: L L T T T R
        speed_kph: 56
        length_m: 600
        left: {vph: 290, phase: 7, bay_m: 110}
        through: {vph: 1776}
        right: {vph: 230, bay_m: 45}

  - name: Tucson Blvd
    position_m: 2283
    approaches:
      EB:
        lanes: L T T TR
        left: {vph: 80, phase: 5, bay_m: 90}
        through: {vph: 1469}
        right: {vph: 110}
      WB:
        lanes: L T T TR
        left: {vph: 80, phase: 1, bay_m: 90}
        through: {vph: 1082}
        right: {vph: 90}
      NB:
        lanes: L T R
        left: {vph: 70, bay_m: 55}
        through: {vph: 400}
        right: {vph: 110, bay_m: 40}
      SB:
        lanes: L T R
        left: {vph: 70, bay_m: 55}
        through: {vph: 390}
        right: {vph: 110, bay_m: 40}

  - name: Country Club
    position_m: 3082
    approaches:
      EB:
        lanes: L T T TR
        left: {vph: 120, phase: 5, bay_m: 100}
        through: {vph: 1409}
        right: {vph: 120}
      WB:
        lanes: L T T TR
        left: {vph: 120, phase: 1, bay_m: 100}
        through: {vph: 1002}
        right: {vph: 110}
      NB:
        lanes: L T TR
        left: {vph: 130, phase: 3, bay_m: 80}
        through: {vph: 740}
        right: {vph: 120}
      SB:
        lanes: L T TR
        left: {vph: 130, phase: 7, bay_m: 80}
        through: {vph: 710}
        right: {vph: 120}

  - name: Alvernon
    position_m: 4695
    approaches:
      EB:
        lanes: L T T TR
        left: {vph: 140, phase: 5, bay_m: 110}
        through: {vph: 1389}
        right: {vph: 130}
      WB:
        lanes: L T T TR
        left: {vph: 140, phase: 1, bay_m: 110}
        through: {vph: 942}
        right: {vph: 130}
      NB:
        lanes: L T TR
        left: {vph: 150, phase: 3, bay_m: 90}
        through: {vph: 800}
        right: {vph: 140}
      SB:
        lanes: L T TR
        left: {vph: 150, phase: 7, bay_m: 90}
        through: {vph: 770}
        right: {vph: 140}

bus_routes:
  - {name: "4", enter: Euclid, heading: EB, headway_s: 300, both_ways: true}
  - {name: "5", enter: Euclid, heading: EB, leave: Tucson Blvd, leave_heading: NB, headway_s: 900, both_ways: true}
  - {name: "1", enter: Euclid, heading: NB, leave: Park, leave_heading: NB, headway_s: 1200, both_ways: true}
  - {name: "6", enter: Euclid, heading: NB, headway_s: 600, both_ways: true}
  - {name: "15", enter: Campbell, heading: NB, headway_s: 600, both_ways: true}
  - {name: "17", enter: Country Club, heading: NB, headway_s: 900, both_ways: true}
  - {name: "11", enter: Alvernon, heading: NB, headway_s: 600, both_ways: true}
  - {name: "A", enter: Park, heading: NB, headway_s: 1200, both_ways: true}
  - {name: "B", enter: Mountain, heading: NB, headway_s: 1200, both_ways: true}
  - {name: "C", enter: Cherry, heading: NB, headway_s: 1200, both_ways: true}
