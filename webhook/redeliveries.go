package webhook

import (
	"context"
	"crypto/sha256"
	"sync"
)

// rememberedEvents is how many handled events a handler knows again.
const rememberedEvents = 10_000

// eventKey is the digest of an ID, so that a long ID takes no more memory.
type eventKey [sha256.Size]byte

// redeliveries lets each event be handled successfully once.
type redeliveries struct {
	mu      sync.Mutex
	running map[eventKey]chan struct{} // Each channel is closed when its attempt ends.
	handled map[eventKey]bool
	order   []eventKey // of handled, the oldest first
}

func newRedeliveries() *redeliveries {
	return &redeliveries{running: map[eventKey]chan struct{}{}, handled: map[eventKey]bool{}}
}

// once calls handle, unless that has succeeded for the ID before. If another
// attempt is running, once waits for it: to answer sooner would lose the event
// should that attempt fail.
func (r *redeliveries) once(ctx context.Context, id string, handle func() error) error {
	if id == "" {
		return handle()
	}
	key := eventKey(sha256.Sum256([]byte(id)))
	for {
		handled, other := r.claim(key)
		if handled {
			return nil
		}
		if other == nil {
			break
		}
		select {
		case <-other:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	succeeded := false
	defer func() { r.release(key, succeeded) }()
	err := handle()
	succeeded = err == nil
	return err
}

// claim starts an attempt, unless the event is handled or has one running.
func (r *redeliveries) claim(key eventKey) (handled bool, other <-chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if handled, other = r.handled[key], r.running[key]; !handled && other == nil {
		r.running[key] = make(chan struct{})
	}
	return handled, other
}

func (r *redeliveries) release(key eventKey, succeeded bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	close(r.running[key])
	delete(r.running, key)
	if !succeeded {
		return
	}
	if len(r.order) == rememberedEvents {
		delete(r.handled, r.order[0])
		r.order = r.order[1:]
	}
	r.handled[key], r.order = true, append(r.order, key)
}
