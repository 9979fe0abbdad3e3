<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="Reference truck ECU on Built-in bench (simulated)" tests="1" skipped="0" failures="1" errors="0" time="47.022">
    <testsuite name="Failure detection (simulated)" tests="1" skipped="0" errors="0" failures="1">
        <properties>
            <property name="simulated" value="true"/>
            <property name="bench" value="Built-in bench"/>
            <property name="ecu" value="Reference truck ECU"/>
        </properties>
        <testcase name="failure_detection/aebs/radar_power" classname="Failure detection (simulated)" time="47.022">
            <failure message="lamp lit after 15 km/h, and stays lit (347/2012 II 2.6.2): `aebs_failure_lamp == on` came at least 0.48 s too late" type="fail">lamp lit after 15 km/h, and stays lit (347/2012 II 2.6.2): `aebs_failure_lamp == on` came at least 0.48 s too late
  --&gt; sequences/failure_detection.toml:52
</failure>
            <system-out>pass: 347/2012 II 2.6.2 lamp dark before the fault: held 1 s
pass:  watched for long enough: 10 s (limit ≥ 10 s)
pass: 347/2012 II 2.6.2 vehicle stationary after the ignition cycle: held 14.5 s
fail: 347/2012 II 2.6.2 lamp lit after 15 km/h, and stays lit: 10.48 to 10.51 s (limit ≤ 10 s)
pass: 347/2012 II 1.5.4 lamp constant once lit: held 14.31 s
pass: 347/2012 II 2.6.2 lit again after ignition cycle: 0.12 to 0.16 s (limit ≤ 0.5 s)
</system-out>
        </testcase>
    </testsuite>
</testsuites>
