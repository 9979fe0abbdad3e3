<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="Track ECU on Logs" tests="1" skipped="0" failures="1" errors="0" time="16.120">
    <testsuite name="Moving target" tests="1" skipped="0" errors="0" failures="1">
        <properties>
            <property name="simulated" value="false"/>
            <property name="bench" value="Logs"/>
            <property name="ecu" value="Track ECU"/>
        </properties>
        <testcase name="moving_target/aebs/attempt1" classname="Moving target" time="16.120">
            <failure message="two warning modes before braking (347/2012 II 2.5.2.2): outside the limit; an event that it depends on never happened" type="fail">two warning modes before braking (347/2012 II 2.5.2.2): outside the limit; an event that it depends on never happened
  --&gt; sequences/moving_target.toml:119
</failure>
            <system-out>pass: 347/2012 II 2.5.1 the approach begins far enough away: yes
pass: 347/2012 II 2.5.1 speed at the start: 78.19 to 78.23 km/h (limit 78 to 82 km/h)
pass: 347/2012 II 2.5.1 target&apos;s speed at the start: 11.96 to 12.00 km/h (limit 10 to 14 km/h)
pass: 347/2012 II 2.5.1 offset during the approach: 0 m (limit ≤ 0.5 m)
pass: 347/2012 II 2.5.1 the driver does nothing before braking is due: held 3.36 s
pass: 347/2012 II 2.5.1 the driver does nothing: held 7.84 s
info:  no failure is shown: assumed
pass:  no warning before the approach: held 0.2 s
pass: 347/2012 II 2.5.2.1 first warning before braking: 3.03 to 3.09 s (limit ≥ 1.4 s)
fail: 347/2012 II 2.5.2.2 two warning modes before braking: &lt; -5.46 s (limit ≥ 0.8 s)
pass: 347/2012 II 2.5.2.3 speed lost while warning: 18.84 to 18.89 km/h (limit ≤ 19.65 km/h)
pass: 347/2012 II 2.5.3 emergency braking follows: 2.50 to 2.57 s (limit &gt; 0 s)
pass: 347/2012 II 2.5.3 closest approach to the target: 7.35 m (limit &gt; 0 m)
pass: 347/2012 II 2.5.4 TTC when braking starts: 1.96 to 2.05 s (limit ≤ 3 s)
</system-out>
        </testcase>
    </testsuite>
</testsuites>
