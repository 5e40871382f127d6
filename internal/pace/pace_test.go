package pace

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func bubble(t *testing.T, f func(*testing.T)) {
	t.Helper()
	t.Parallel()
	synctest.Test(t, f)
}

// poll makes some requests, and returns the pause after them.
func poll(t *testing.T, p *Pace, requests int) time.Duration {
	t.Helper()
	for range requests {
		require.NoError(t, p.Request(t.Context()))
	}
	began := time.Now()
	p.Pause(t.Context(), 0)
	return time.Since(began)
}

func TestPauseGrowsUntilSomethingChanges(t *testing.T) {
	bubble(t, func(t *testing.T) {
		p := &Pace{Budget: new(Budget)}
		for _, want := range []time.Duration{1e9, 1500e6, 2250e6, 3375e6, 5062500e3, 7593750e3, 10e9, 10e9} {
			assert.Equal(t, want, poll(t, p, 1))
		}
		p.Hurry()
		assert.Equal(t, time.Second, poll(t, p, 1))
	})
}

func TestADearPollIsPaidOffByCheapOnes(t *testing.T) {
	bubble(t, func(t *testing.T) {
		p := &Pace{Budget: new(Budget)}
		assert.Equal(t, 3*time.Second, poll(t, p, 30), "18 s, less the 15 s that were saved")
		assert.False(t, p.InDebt())

		began := time.Now()
		for requests := 100; requests == 100 || p.InDebt(); requests = 0 {
			assert.LessOrEqual(t, poll(t, p, requests), 10*time.Second)
		}
		assert.Equal(t, time.Minute, time.Since(began))
	})
}

func TestAStopwatchGetsAFullPollOnTime(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var watch Stopwatch
		p := &Pace{Budget: new(Budget)}
		assert.False(t, p.HasLasted(&watch, "a", 25*time.Second))
		for poll(t, p, 1000); p.InDebt(); {
			poll(t, p, 1)
		}
		assert.Equal(t, 25*time.Second, watch.Elapsed())
		assert.True(t, p.HasLasted(&watch, "a", 25*time.Second))
		assert.False(t, p.HasLasted(&watch, "b", 25*time.Second))
	})
}

func TestASignalIsPutOffButNotDropped(t *testing.T) {
	bubble(t, func(t *testing.T) {
		wake := make(chan struct{}, 1)
		p := &Pace{Interval: time.Minute, Wake: wake, Budget: new(Budget)}
		for _, c := range []struct {
			requests int
			want     time.Duration
		}{{5, 0}, {5, time.Second}, {5, 3 * time.Second}, {500, time.Minute}} {
			wake <- struct{}{}
			assert.Equal(t, c.want, poll(t, p, c.requests))
			assert.False(t, p.InDebt(), "an Interval asks for full polls")
		}
	})
}
