package pace

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gitlabci/gitlabci/internal/transport"
)

const (
	// Polls use a steady part of the limit, and a part of what is left in bursts. That
	// makes half at most, and leaves the rest to ordinary calls.
	steadyShare, burstShare = 0.45, 0.05
	// reserve is the part of the limit that polls leave alone when others have used the rest.
	reserve = 0.1
)

// untilHeard is what we take the quota to be before the first reply. Otherwise a
// thousand waits that start together would spend it before we knew of it.
var untilHeard = transport.Allowance{PerMinute: 2000, Remaining: 2000}

// Budget shares a quota among all the waits of one token. It holds none back if the
// server names no limit, or if there is only one.
type Budget struct {
	Quota transport.Quota

	waits atomic.Int64

	mu      sync.Mutex
	level   float64 // the requests that have not drained away yet
	levelAt time.Time
	// A poll that has begun passes only the second door, so that it is not kept waiting
	// behind all that have not, and what it reads belongs together.
	polls, requests door
}

// door lets in one goroutine at a time, in the order in which they came.
type door chan struct{}

func (d door) pass(ctx context.Context, inside func() error) error {
	select {
	case d <- struct{}{}:
		defer func() { <-d }()
		return inside()
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (b *Budget) take(ctx context.Context, beginsPoll bool) error {
	if _, limited := b.allowance(); !limited {
		return nil
	}
	b.mu.Lock()
	if b.polls == nil { // Made late, so that a client from outside a synctest bubble works inside one.
		b.polls, b.requests = make(door, 1), make(door, 1)
	}
	b.mu.Unlock()

	takeTurn := func() error { return b.requests.pass(ctx, func() error { return b.spend(ctx) }) }
	if beginsPoll {
		return b.polls.pass(ctx, takeTurn)
	}
	return takeTurn()
}

func (b *Budget) allowance() (_ transport.Allowance, limited bool) {
	allowance, heard := b.Quota.Allowance()
	if !heard {
		allowance = untilHeard
	}
	return allowance, allowance.PerMinute > 0 && b.waits.Load() > 1
}

// spend waits for room for one request. Only one goroutine at a time is in here.
func (b *Budget) spend(ctx context.Context) error {
	for {
		allowance, limited := b.allowance()
		if !limited {
			return nil
		}
		perSecond, burst := shareOf(allowance)
		// What was spent under a much larger share, as before the first reply, is not owed for ever.
		b.level, b.levelAt = min(max(b.level-perSecond*time.Since(b.levelAt).Seconds(), 0), 2*burst), time.Now()
		excess := b.level + 1 - burst
		if excess <= 0 {
			b.level++
			return nil
		}
		// It looks again after a second at most, since the replies may have changed the share.
		if err := transport.Sleep(ctx, time.Millisecond+time.Duration(min(excess/perSecond, 1)*float64(time.Second))); err != nil {
			return err
		}
	}
}

// shareOf goes by what is really left as well as by the limit, since other programs
// of the same user spend the quota too, and its period may be longer than a minute.
func shareOf(a transport.Allowance) (perSecond, burst float64) {
	limit, left, period := float64(a.PerMinute), float64(a.Remaining), time.Until(a.Reset).Seconds()
	if period <= 0 {
		left, period = limit, 60
	}
	return min(steadyShare*limit/60, max(left-reserve*limit, 0)/2/period), max(burstShare*left, 1)
}
