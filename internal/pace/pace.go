// Package pace decides when a polling loop makes its next poll.
package pace

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/gitlabci/gitlabci/internal/transport"
)

const (
	firstPause, longestPause = time.Second, 10 * time.Second
	// costOfRequest keeps a long wait under 2 requests a second. GitLab.com
	// allows a user 33 for everything that they do.
	costOfRequest = 600 * time.Millisecond
	// mostSaved is the most that quiet polls can save up for busy ones.
	mostSaved = 15 * time.Second
)

// Pace is the timing of one wait. Only Request may be called concurrently.
type Pace struct {
	// Interval is a fixed pause. Without it, the pause grows while nothing changes,
	// and lasts until the requests so far are paid for.
	Interval time.Duration
	// Wake ends a pause early. It may be nil.
	Wake <-chan struct{}

	next      time.Duration
	requests  atomic.Int64 // made since the last pause
	paidUntil time.Time    // when the requests before that are paid for
	dueBy     time.Time    // the first moment that Reached has been asked about in vain
}

// Request counts a request of the current poll.
func (p *Pace) Request() { p.requests.Add(1) }

// Hurry makes the next pause short, because something has changed.
func (p *Pace) Hurry() { p.next = 0 }

// Reached reports whether a moment has come. If it has not, a poll is due by then.
func (p *Pace) Reached(moment time.Time) bool {
	if !time.Now().Before(moment) {
		return true
	}
	if p.dueBy.IsZero() || moment.Before(p.dueBy) {
		p.dueBy = moment
	}
	return false
}

// Stopwatch times how long the polls have shown the same state. Its zero value is stopped.
type Stopwatch struct {
	state string
	since time.Time
}

// Elapsed is the time for which a running stopwatch has shown its state.
func (s *Stopwatch) Elapsed() time.Duration { return time.Since(s.since) }

// HasLasted reports whether state has been the same for d. If it has not, a poll
// is due when it will have been.
func (p *Pace) HasLasted(watch *Stopwatch, state string, d time.Duration) bool {
	if watch.since.IsZero() || watch.state != state {
		*watch = Stopwatch{state, time.Now()}
	}
	return p.Reached(watch.since.Add(d))
}

// Pause waits until the next poll is due, or the context ends. Nothing cuts it
// shorter than atLeast.
func (p *Pace) Pause(ctx context.Context, atLeast time.Duration) {
	timer := time.NewTimer(p.nextPause())
	defer timer.Stop()
	if transport.Sleep(ctx, atLeast) != nil {
		return
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
			return
		case _, open := <-p.Wake:
			if open {
				return
			}
			p.Wake = nil
		}
	}
}

func (p *Pace) nextPause() time.Duration {
	debt := max(time.Until(p.paidUntil), -mostSaved) + time.Duration(p.requests.Swap(0))*costOfRequest
	p.paidUntil = time.Now().Add(debt)
	if p.Interval > 0 {
		return p.Interval
	}
	p.next = min(max(p.next+p.next/2, firstPause), longestPause)
	pause := max(p.next, debt)
	if !p.dueBy.IsZero() {
		pause, p.dueBy = min(pause, time.Until(p.dueBy)), time.Time{}
	}
	return pause
}
