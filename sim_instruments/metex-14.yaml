# A Metex meter, for pyvisa-sim: a look-up table of the commands that labacq sends.
# Readings do not follow the set-up. For physics, timing and faults use `labacq sim`.
spec: "1.1"
devices:
  meter:
    eom:
      ASRL INSTR: {q: "D", r: "\r"} # the request has no ending, so it serves as one
    dialogues:
      - {q: "", r: "DC  {RANDOM(1.497, 1.503, 1):.3f}   V"}
resources:
  ASRL1::INSTR: {device: meter}
