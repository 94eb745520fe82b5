<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
  <meta><unit>GBITPERSEC</unit></meta>
  <networkStructure>
    <nodes coordinatesType="geographical">
      <node id="Zürich"><coordinates><x>8.54</x><y>47.37</y></coordinates></node>
      <node id="Genève"><coordinates><x>6.14</x><y>46.2</y></coordinates></node>
      <node id="Bern"/>
    </nodes>
    <links>
      <link id="L1">
        <source>Zürich</source><target>Genève</target>
        <preInstalledModule><capacity>100.0</capacity><cost>0.0</cost></preInstalledModule>
      </link>
      <link id="L2"><source>Genève</source><target>Bern</target></link>
    </links>
  </networkStructure>
  <demands>
    <demand id="D1"><source>Zürich</source><target>Bern</target><demandValue>2.5</demandValue></demand>
  </demands>
</network>
