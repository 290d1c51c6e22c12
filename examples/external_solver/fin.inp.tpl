# An aluminium pin fin, in SI units and degrees Celsius
conductivity {{k}}
convection   {{h}}
diameter     {{d}}
length       0.08
base         {{T_base}}
air          {{T_air}}
