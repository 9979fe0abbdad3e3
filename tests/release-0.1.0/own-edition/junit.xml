<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="Reference truck ECU on Built-in bench (simulated)" tests="1" skipped="0" failures="0" errors="0" time="25.374">
    <testsuite name="Stationary target (simulated)" tests="1" skipped="0" errors="0" failures="0">
        <properties>
            <property name="simulated" value="true"/>
            <property name="bench" value="Built-in bench"/>
            <property name="ecu" value="Reference truck ECU"/>
        </properties>
        <testcase name="stationary_target/aebs" classname="Stationary target (simulated)" time="25.374">
            <system-out>pass: 347/2012 II 2.4.1 the approach begins far enough away: yes
pass: 347/2012 II 2.4.1 speed at the start: 80 km/h (limit 78 to 82 km/h)
pass: 347/2012 II 2.4.1 target&apos;s speed at the start: 0 km/h (limit -2 to 2 km/h)
pass: 347/2012 II 2.4.1 offset during the approach: 0 m (limit ≤ 0.5 m)
pass: 347/2012 II 2.4.1 the driver does nothing before braking is due: held 1.38 s
pass: 347/2012 II 2.4.1 the driver does nothing: held 6.92 s
pass:  no failure is shown: held 0.2 s
pass:  the system is available: held 0.2 s
pass:  no warning before the approach: held 0.2 s
pass: 347/2012 II 2.4.2.1 first warning before braking: 1.86 to 2.11 s (limit ≥ 1.4 s)
pass: 347/2012 II 2.4.2.2 two warning modes before braking: 1.26 to 1.51 s (limit ≥ 0.8 s)
pass: 347/2012 II 2.4.2.3 speed lost while warning: 2.42 to 3.19 km/h (limit ≤ 23.95 km/h)
pass: 347/2012 II 2.4.3 emergency braking follows: 3.97 to 4.19 s (limit &gt; 0 s)
pass: 347/2012 II 2.4.4 TTC when braking starts: 2.56 to 2.76 s (limit ≤ 4 s)
pass: 347/2012 II 2.4.5 speed lost at impact or standstill: 79.82 to 80.00 km/h (limit ≥ 20 km/h)
</system-out>
        </testcase>
    </testsuite>
</testsuites>
