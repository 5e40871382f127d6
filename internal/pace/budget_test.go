package pace

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/transport"
)

func TestShareOfAQuota(t *testing.T) {
	bubble(t, func(t *testing.T) {
		in := time.Now().Add
		for allowance, want := range map[transport.Allowance][2]float64{
			{PerMinute: 2000}: {15, 100},
			{PerMinute: 2000, Remaining: 0, Reset: in(-time.Second)}:        {15, 100},
			{PerMinute: 2000, Remaining: 1500, Reset: in(30 * time.Second)}: {15, 75},
			{PerMinute: 2000, Remaining: 500, Reset: in(30 * time.Second)}:  {5, 25},
			{PerMinute: 2000, Remaining: 0, Reset: in(30 * time.Second)}:    {0, 1},
			{PerMinute: 120, Remaining: 7200, Reset: in(time.Hour)}:         {0.9, 360},
		} {
			perSecond, burst := shareOf(allowance)
			assert.InDeltaSlice(t, want[:], []float64{perSecond, burst}, 1e-9, "%+v", allowance)
		}
	})
}

func TestAPollThatHasBegunGoesBeforeThoseThatHaveNot(t *testing.T) {
	bubble(t, func(t *testing.T) {
		budget := new(Budget)
		x, stop := context.WithCancel(t.Context())
		own := &Pace{Budget: budget}
		defer own.Join()()
		require.NoError(t, own.Request(x))

		var others sync.WaitGroup
		var refused atomic.Int64
		for range 1000 {
			p := &Pace{Budget: budget}
			leave := p.Join()
			others.Go(func() {
				if p.Request(x) != nil {
					refused.Add(1)
				}
				leave()
			})
		}
		synctest.Wait()
		began := time.Now()
		require.NoError(t, own.Request(x))
		assert.InDelta(t, 2.0/15, time.Since(began).Seconds(), 0.01)

		stop()
		others.Wait()
		assert.InDelta(t, 900, refused.Load(), 2, "a burst of 100 went, and the context ended the queue")
	})
}
