package gitlabci_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

// waits are the ways to wait for pipeline 1001, and for its job with this id.
func waits(jobID int64) map[string]func(ctx, client, *gitlabci.WaitOptions) error {
	return map[string]func(ctx, client, *gitlabci.WaitOptions) error{
		"pipeline 1001 with Wait": func(x ctx, c client, opts *gitlabci.WaitOptions) error {
			return errOf(c.Pipelines.Wait(x, app, 1001, opts))
		},
		"pipeline 1001 with Watch": func(x ctx, c client, opts *gitlabci.WaitOptions) error {
			return errOf(watch(x, c, 1001, opts))
		},
		"job with Wait": func(x ctx, c client, opts *gitlabci.WaitOptions) error {
			return errOf(c.Jobs.Wait(x, app, jobID, opts))
		},
		"job with FollowLog": func(x ctx, c client, opts *gitlabci.WaitOptions) error {
			return errOf(readAll(c.Jobs.FollowLog(x, app, jobID, opts)))
		},
	}
}

func TestFailIfBlockedNamesTheGates(t *testing.T) {
	each(t, waits(5004), func(t *testing.T, wait func(ctx, client, *gitlabci.WaitOptions) error) {
		server := newServer(t, gitlabcitest.WithLag(time.Second))
		server.AddProject(string(app), jobs{
			{Name: "slow", Duration: 10 * time.Minute},
			{Name: "deep", Child: jobs{{Name: "deeper", Child: jobs{{Name: "gate", Manual: true}, {Name: "optional", Manual: true, AllowFailure: true}}}}},
			{Name: "detached", Detached: true, Child: jobs{{Name: "nobody waits", Duration: 24 * time.Hour}}},
			{Name: "last", Stage: "deploy"},
		}...)
		client := server.Client()
		start(t, client)

		err := wait(t.Context(), client, &gitlabci.WaitOptions{FailIfBlocked: true})
		blocked, ok := errors.AsType[*gitlabci.BlockedError](err)
		require.True(t, ok, err)
		require.Len(t, blocked.Jobs, 1)
		assert.EqualError(t, err, fmt.Sprintf(`gitlabci: nothing can move until a person plays "gate" (job %d)`, blocked.Jobs[0].ID))
		assert.InDelta(t, 11.5, time.Since(bubbleStart).Minutes(), 0.5)

		x, cancel := context.WithTimeout(t.Context(), 10*time.Minute)
		defer cancel()
		err = wait(x, client, nil)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		assert.Regexp(t, `waiting for (pipeline 1001, whose last status was "running"|job 5004, whose last status was "created")`, err.Error())
	})
}

func TestFailIfBlockedLetsBeWhatCanStillMove(t *testing.T) {
	const long = 10 * time.Minute
	gate := gitlabcitest.Job{Name: "gate", Manual: true}
	for name, first := range map[string]gitlabcitest.Job{
		"a delay beside the gate":   {Name: "first", Child: jobs{gate, {Name: "delayed", Delay: long}}},
		"a queue below":             {Name: "first", Child: jobs{{Name: "queued", Queued: long}}},
		"a project we may not read": {Name: "first", Downstream: "group/secret"},
	} {
		t.Run(name, func(t *testing.T) {
			each(t, waits(5002), func(t *testing.T, wait func(ctx, client, *gitlabci.WaitOptions) error) {
				server := newServer(t)
				server.Hide(server.AddProject("group/secret", gate))
				server.AddProject(string(app), first, gitlabcitest.Job{Name: "last", Stage: "deploy"})
				start(t, server.Client())
				x, cancel := context.WithTimeout(t.Context(), long/2)
				defer cancel()
				assert.ErrorIs(t, wait(x, server.Client(), &gitlabci.WaitOptions{FailIfBlocked: true}), context.DeadlineExceeded)
			})
		})
	}
}

func TestFailIfBlockedOutlastsALateQueue(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := newServer(t, gitlabcitest.WithLag(time.Minute))
		server.AddProject(string(app), jobs{
			{Name: "gate", Manual: true}, {Name: "build"}, {Name: "free", Stage: "deploy", Needs: []string{"build"}}, {Name: "behind", Stage: "deploy"},
		}...)
		client, opts := server.Client(), &gitlabci.WaitOptions{FailIfBlocked: true}
		start(t, client)
		assert.Equal(t, gitlabci.StatusSuccess, must(client.Jobs.Wait(t.Context(), app, 5003, opts)).Status)
		assert.ErrorContains(t, errOf(client.Jobs.Wait(t.Context(), app, 5004, opts)), `"gate" (job 5001)`)
		assert.Equal(t, gitlabci.StatusManual, must(client.Pipelines.Wait(t.Context(), app, 1001, opts)).Status, "the status says so")
	})
}

func TestFailIfBlockedOnManyChildren(t *testing.T) {
	each(t, waits(5041), func(t *testing.T, wait func(ctx, client, *gitlabci.WaitOptions) error) {
		server := newServer(t)
		server.AddProject(string(app), append(mapped(countdown(40, 1), func(n int64) gitlabcitest.Job {
			return gitlabcitest.Job{Name: fmt.Sprint(n), Child: jobs{{Name: "build", Duration: time.Minute}, {Name: "gate", Stage: "deploy", Manual: true}}}
		}), gitlabcitest.Job{Name: "last", Stage: "deploy"})...)
		start(t, server.Client())
		blocked, _ := errors.AsType[*gitlabci.BlockedError](wait(t.Context(), server.Client(), &gitlabci.WaitOptions{FailIfBlocked: true}))
		assert.Len(t, blocked.Jobs, 40)
		assert.Less(t, time.Since(bubbleStart), 3*time.Minute)
	})
}
