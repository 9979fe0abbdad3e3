<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="Track ECU on Logs" tests="1" skipped="0" failures="0" errors="0" time="16.160">
    <testsuite name="Stationary target" tests="1" skipped="0" errors="0" failures="0">
        <properties>
            <property name="simulated" value="false"/>
            <property name="bench" value="Logs"/>
            <property name="ecu" value="Track ECU"/>
        </properties>
        <testcase name="stationary_target/aebs/attempt1" classname="Stationary target" time="16.160">
            <system-out>pass: 347/2012 II 2.4.1 the approach begins far enough away: yes
pass: 347/2012 II 2.4.1 speed at the start: 79.992 km/h (limit 78 to 82 km/h)
pass: 347/2012 II 2.4.1 target&apos;s speed at the start: -0.008 km/h (limit -2 to 2 km/h)
pass: 347/2012 II 2.4.1 offset during the approach: 0 m (limit ≤ 0.5 m)
pass: 347/2012 II 2.4.1 the driver does nothing before braking is due: held 2.32 s
pass: 347/2012 II 2.4.1 the driver does nothing: held 8.6 s
info:  no failure is shown: assumed
pass:  no warning before the approach: held 0.2 s
pass: 347/2012 II 2.4.2.1 first warning before braking: 1.77 to 1.83 s (limit ≥ 1.4 s)
pass: 347/2012 II 2.4.2.2 two warning modes before braking: 1.17 to 1.23 s (limit ≥ 0.8 s)
pass: 347/2012 II 2.4.2.3 speed lost while warning: 0 km/h (limit ≤ 23.72 km/h)
pass: 347/2012 II 2.4.3 emergency braking follows: 4.01 to 4.07 s (limit &gt; 0 s)
pass: 347/2012 II 2.4.4 TTC when braking starts: 0.80 to 0.84 s (limit ≤ 3 s)
pass: 347/2012 II 2.4.5 speed lost at impact or standstill: 79.05 to 79.92 km/h (limit ≥ 20 km/h)
</system-out>
        </testcase>
    </testsuite>
</testsuites>
