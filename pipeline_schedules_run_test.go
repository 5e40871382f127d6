package gitlabci_test

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

func TestRunReturnsTheNextNewPipeline(t *testing.T) {
	bubble(t, func(t *testing.T) {
		_, schedules := withSchedules(t, nightly())
		for _, want := range []int64{1001, 1002, 1003} {
			pipeline := must(schedules.Run(t.Context(), app, 101, nil))
			assert.Equal(t, want, pipeline.ID)
			assert.Equal(t, gitlabci.SourceSchedule, pipeline.Source)
		}
	})
}

func TestRunOnAServerThatCannotSort(t *testing.T) {
	bubble(t, func(t *testing.T) {
		oldest := ok(itemsJSON(1, 2), nextPage(2)...)
		client := clientOn(t, routed{
			"/13/pipelines": play(oldest, ok(itemsJSON(3)), oldest, ok(itemsJSON(3)), oldest, ok(itemsJSON(3, 4, 5))),
			"/pipelines/4":  statuses(4, "pending"),
		})
		assert.Equal(t, int64(4), must(client.PipelineSchedules.Run(t.Context(), app, 13, nil)).ID)
	})
}

func TestRunThatNothingComesOf(t *testing.T) {
	each(t, map[string]time.Duration{"in five minutes": time.Hour, "by the deadline": time.Minute}, func(t *testing.T, deadline time.Duration) {
		x, cancel := context.WithTimeout(t.Context(), deadline)
		defer cancel()
		plays, began := play(answer(201, "{}")), time.Now()
		_, err := clientOn(t, routed{"/play": plays, "/pipelines": play(ok(itemsJSON(2, 1)))}).PipelineSchedules.Run(x, app, 13, nil)
		require.ErrorIs(t, err, gitlabci.ErrOutcomeUnknown)
		assert.Equal(t, min(deadline, 5*time.Minute), time.Since(began))
		assert.Len(t, plays.sent(), 1)
	})
}

func TestRunDoesNotTakeAPipelineFromThePauseBeforeItsPlay(t *testing.T) {
	bubble(t, func(t *testing.T) {
		client := clientOn(t, anyPipeline(routed{
			"/play": play(heldBack, answer(201, "{}")), "/13/pipelines": play(ok(itemsJSON(1)), ok(itemsJSON(2, 1)), ok(itemsJSON(3, 2, 1))),
		}))
		assert.EqualValues(t, 3, must(client.PipelineSchedules.Run(t.Context(), app, 13, nil)).ID)
	})
}
