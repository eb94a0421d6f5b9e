import asyncio

from forebay.clock import SimulatedClock, next_multiple


def test_the_next_multiple_is_strictly_later():
    assert [next_multiple(time_s, 300) for time_s in (0, 299.5, 300)] == [300, 300, 600]


async def test_simulated_time_waits_for_slow_work():
    clock, seen = SimulatedClock(0), []

    async def worker(name, interval_s, slowness_s):
        while True:
            await clock.sleep_until(next_multiple(clock.now_s(), interval_s))
            await asyncio.sleep(slowness_s)
            seen.append((name, clock.now_s()))

    tasks = [asyncio.create_task(worker(*each)) for each in (("slow", 10, 0.02), ("quick", 12, 0))]
    await asyncio.sleep(0)
    await clock.advance_to(25)
    for task in tasks:
        task.cancel()
    assert seen == [("slow", 10), ("quick", 12), ("slow", 20), ("quick", 24)]
