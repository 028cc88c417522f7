<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <!-- Many other things are named .lib or .lbr, so the types with a signature have no file name pattern. -->
  <mime-type type="application/x-omf-library">
    <comment>OMF object library</comment>
    <generic-icon name="package-x-generic"/>
    <!-- The header record's type and length, for each page size from 16 to 32,768. -->
    <magic priority="60">
      <match type="string" offset="0" value="\xf0\x0d\x00"/>
      <match type="string" offset="0" value="\xf0\x1d\x00"/>
      <match type="string" offset="0" value="\xf0\x3d\x00"/>
      <match type="string" offset="0" value="\xf0\x7d\x00"/>
      <match type="string" offset="0" value="\xf0\xfd\x00"/>
      <match type="string" offset="0" value="\xf0\xfd\x01"/>
      <match type="string" offset="0" value="\xf0\xfd\x03"/>
      <match type="string" offset="0" value="\xf0\xfd\x07"/>
      <match type="string" offset="0" value="\xf0\xfd\x0f"/>
      <match type="string" offset="0" value="\xf0\xfd\x1f"/>
      <match type="string" offset="0" value="\xf0\xfd\x3f"/>
      <match type="string" offset="0" value="\xf0\xfd\x7f"/>
    </magic>
  </mime-type>
  <mime-type type="application/x-intel-library">
    <comment>Intel or Keil object library</comment>
    <generic-icon name="package-x-generic"/>
    <!-- The header record's type and length: OMF-80 and OMF-51, OMF-86, OMF-251. -->
    <magic priority="60">
      <match type="string" offset="0" value="\x2c\x07\x00"/>
      <match type="string" offset="0" value="\xa4\x07\x00"/>
      <match type="string" offset="0" value="\xac\x07\x00"/>
    </magic>
  </mime-type>
  <mime-type type="application/x-psyq-library">
    <comment>Psy-Q object library</comment>
    <generic-icon name="package-x-generic"/>
    <magic priority="60">
      <match type="string" offset="0" value="LIB\x01"/>
      <match type="string" offset="0" value="LIB\x02"/>
    </magic>
  </mime-type>
  <mime-type type="application/x-cc65-library">
    <comment>cc65 object library</comment>
    <generic-icon name="package-x-generic"/>
    <magic priority="60">
      <match type="string" offset="0" value="naUz\x0d\x00"/>
    </magic>
  </mime-type>
  <mime-type type="application/x-z88dk-library">
    <comment>z88dk object library</comment>
    <generic-icon name="package-x-generic"/>
    <!-- The signature, and the first digit of the version. -->
    <magic priority="60">
      <match type="string" offset="0" value="Z80LMF0"/>
      <match type="string" offset="0" value="Z80LMF1"/>
    </magic>
  </mime-type>
  <mime-type type="application/x-amiga-library">
    <comment>Amiga link library</comment>
    <generic-icon name="package-x-generic"/>
    <!-- HUNK_UNIT, with which a single object starts too, and HUNK_LIB. -->
    <magic priority="60">
      <match type="string" offset="0" value="\x00\x00\x03\xe7"/>
      <match type="string" offset="0" value="\x00\x00\x03\xfa"/>
    </magic>
  </mime-type>
  <mime-type type="application/x-lbr">
    <comment>CP/M library</comment>
    <generic-icon name="package-x-generic"/>
    <!-- The directory's own entry: active, with a blank name, at sector 0. -->
    <magic priority="60">
      <match type="string" offset="0" value="\x00           \x00\x00"/>
    </magic>
  </mime-type>
  <!-- Without this, a member named .obj counts as a TGIF drawing. Content settles which of the two a file is. -->
  <mime-type type="application/x-object-module">
    <comment>object module</comment>
    <generic-icon name="application-x-executable"/>
    <glob pattern="*.obj"/>
    <!-- The signatures are short, so any other type's goes first. -->
    <magic priority="10">
      <!-- A short header record: THEADR and LHEADR of OMF-86; OMF-80 and OMF-51; Keil's own. -->
      <match type="string" offset="0" value="\x80\x00\x00" mask="0xfd00ff"/>
      <match type="string" offset="0" value="\x02\x00\x00" mask="0xff00ff"/>
      <match type="string" offset="0" value="\x70\x00\x00" mask="0xff00ff"/>
      <!-- COFF for x86, x64, ARM and ARM64, and its import and big objects. -->
      <match type="little16" offset="0" value="0x014c"/>
      <match type="little16" offset="0" value="0x8664"/>
      <match type="little16" offset="0" value="0x01c4"/>
      <match type="little16" offset="0" value="0xaa64"/>
      <match type="string" offset="0" value="\x00\x00\xff\xff"/>
      <!-- Psy-Q, and HI-TECH C. -->
      <match type="string" offset="0" value="LNK\x02"/>
      <match type="string" offset="1" value="\x00\x07\x00\x01\x02\x03"/>
    </magic>
  </mime-type>
  <!-- These start like any other compressed CP/M file, so only the name tells. -->
  <mime-type type="application/x-compressed-lbr">
    <comment>compressed CP/M library</comment>
    <generic-icon name="package-x-generic"/>
    <glob pattern="*.lqr"/>
    <glob pattern="*.lzr"/>
    <glob pattern="*.lyr"/>
  </mime-type>
</mime-info>
