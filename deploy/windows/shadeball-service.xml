<!-- For WinSW 2, renamed shadeball-service.exe. It stands in one folder (%BASE%) with this file,
     shadeball.toml and the Python environment venv\. -->
<service>
  <id>shadeball</id>
  <name>shadeball</name>
  <description>Collects a solar radiation station's records and compares the diffuse models.</description>
  <executable>%BASE%\venv\Scripts\python.exe</executable>
  <arguments>-P -X utf8 -m shadeball.daemon run --config "%BASE%\shadeball.toml"</arguments>
  <workingdirectory>%BASE%</workingdirectory>
  <serviceaccount>
    <domain>NT AUTHORITY</domain>
    <user>LocalService</user>
  </serviceaccount>
  <startmode>Automatic</startmode>
  <onfailure action="restart" delay="15 sec"/>
  <stoptimeout>20 sec</stoptimeout>
  <logpath>%BASE%\logs</logpath>
  <log mode="roll-by-size">
    <sizeThreshold>10240</sizeThreshold>
    <keepFiles>8</keepFiles>
  </log>
</service>
