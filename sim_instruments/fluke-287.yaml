# The Fluke 287, for pyvisa-sim: a look-up table of the commands that labacq sends.
# Readings do not follow the set-up. For physics, timing and faults use `labacq sim`.
spec: "1.1"
devices:
  meter:
    eom:
      ASRL INSTR: {q: "\r", r: "\r"}
    error: "1"
    dialogues:
      - {q: "ID", r: "0\rFLUKE 287,V1.00,90000001"}
      - {q: "QM", r: "0\r{RANDOM(4.699, 4.701, 1):.4f}E0,VDC,NORMAL,NONE"}
      - q: "QDDA"
        r: "0\rV_DC,NONE,AUTO,VDC,5,0,OFF,0.000,0,2,\
          LIVE,4.7001,VDC,0,4,5,NORMAL,NONE,{RANDOM(1700000000, 1800000000, 1):.3f},\
          PRIMARY,4.7001,VDC,0,4,5,NORMAL,NONE,1700000000.000"
resources:
  ASRL1::INSTR: {device: meter}
