# The Fluke 45, for pyvisa-sim: a look-up table of the commands that labacq sends.
# Readings do not follow the set-up. For physics, timing and faults use `labacq sim`.
spec: "1.1"
devices:
  meter:
    eom:
      ASRL INSTR: {q: "\r\n", r: "\r\n"}
    delimiter: "" # a line of several commands has one reply and one prompt
    error: "?>"
    dialogues:
      - {q: "*IDN?", r: "FLUKE, 45, 7000001, 1.7 D2.0\r\n=>"}
      - {q: "RATE?", r: "M\r\n=>"}
      - {q: "RATE M;RATE?", r: "M\r\n=>"}
      - {q: "VDC;AUTO;RATE?", r: "M\r\n=>"}
      - {q: "LOCS", r: "=>"}
      - {q: "FUNC1?", r: "VDC\r\n=>"}
      - {q: "MEAS1?", r: "{RANDOM(4.698, 4.702, 1):+.3f}E+0\r\n=>"}
      - q: "MEAS1?;FUNC1?;RANGE1?;MOD?;AUTO?;RATE?"
        r: "{RANDOM(4.698, 4.702, 1):+.3f}E+0;VDC;3;0;1;M\r\n=>"
resources:
  ASRL1::INSTR: {device: meter}
