package webhook_test

import (
	"context"
	"errors"
	"net/http"
	"runtime"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci/webhook"
)

func keyed(key string) *http.Request { return delivery(smallBody, "Idempotency-Key", key) }

func TestRedeliveriesAreDropped(t *testing.T) {
	t.Parallel()
	r := newReceiver(t, webhook.Options{Token: token})
	called := func(key string) bool {
		before := r.calls.Load()
		assert.Equal(t, 200, r.serve(keyed(key)).Code)
		return r.calls.Load() > before
	}
	assert.Equal(t, []bool{true, false, true, true}, []bool{called("a"), called("a"), called(""), called("")})
	for i := range 9_999 {
		called(strconv.Itoa(i))
	}
	assert.Equal(t, []bool{false, true, true}, []bool{called("a"), called("b"), called("a")}, "only the last 10,000 are remembered")
}

func TestConcurrentRedeliveriesWaitForTheOutcome(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := newReceiver(t, webhook.Options{Token: token})
		outcomes, answers := make(chan func() error), make(chan int, 5)
		r.handle = func(_ context.Context, event *webhook.Event) error {
			if event.ID != "a" {
				return nil
			}
			return (<-outcomes)()
		}
		for range 5 {
			go func() { answers <- r.serve(keyed("a")).Code }()
		}
		synctest.Wait()
		assert.EqualValues(t, 1, r.calls.Load())
		assert.Empty(t, answers)
		assert.Equal(t, 200, r.serve(keyed("b")).Code, "another event does not wait")

		impatient, cancel := context.WithTimeout(t.Context(), 10*time.Second)
		defer cancel()
		assert.Equal(t, 500, r.serve(keyed("a").WithContext(impatient)).Code)

		outcomes <- func() error { return errors.New("failed") }
		assert.Equal(t, 500, <-answers)
		outcomes <- func() error { runtime.Goexit(); return nil }
		outcomes <- func() error { return nil }
		assert.Equal(t, []int{200, 200, 200}, []int{<-answers, <-answers, <-answers})
		assert.EqualValues(t, 4, r.calls.Load())
	})
}
