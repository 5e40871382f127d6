package gitlabci_test

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
	"github.com/gitlabci/gitlabci/internal/paging/pagingtest"
)

func ExamplePipelinesService_Changes() {
	server := gitlabcitest.NewServer(gitlabcitest.WithFrozenClock(time.Now()))
	defer server.Close()
	project := server.AddProject("group/app", gitlabcitest.Job{Name: "unit", Duration: time.Minute})
	ctx, client := context.Background(), server.Client()

	var cursor string // A real program keeps this in its database.
	poll := func() {
		for more := true; more; {
			changes, err := client.Pipelines.Changes(ctx, project, &gitlabci.ChangesOptions{Cursor: cursor})
			exitOn(err)
			fmt.Println("changed:", len(changes.Pipelines))
			for _, pipeline := range changes.Pipelines {
				fmt.Println(" ", pipeline.ID, pipeline.Status)
			}
			cursor, more = changes.Next, changes.More
		}
	}

	server.Push(project, "main")
	poll()
	poll()
	server.Advance(time.Minute)
	poll()
	// Output:
	// changed: 1
	//   1001 running
	// changed: 0
	// changed: 1
	//   1001 success
}

// catchUp calls Changes until it has no more, each time with a new client.
func catchUp(t *testing.T, server *script, opts *gitlabci.ChangesOptions) (ids []int64) {
	t.Helper()
	for more := true; more; {
		changes := must(server.client(t).Pipelines.Changes(t.Context(), app, opts))
		assert.LessOrEqual(t, len(changes.Pipelines), 1000)
		ids, opts.Cursor, more = append(ids, pipelineIDs(changes.Pipelines)...), changes.Next, changes.More
	}
	return ids
}

func TestChangesAsksByTheServersClock(t *testing.T) {
	bubble(t, func(t *testing.T) {
		const date = "Sun, 01 Mar 2026 10:00:00 GMT"
		const pipeline = `[{"id":7000000001,"status":%q,"updated_at":"2026-03-01T09:59:30.123Z"}]`
		running, failed := ok(fmt.Sprintf(pipeline, "running"), "Date", date), ok(fmt.Sprintf(pipeline, "failed"), "Date", date)
		server := play(running, running, failed)
		opts := &gitlabci.ChangesOptions{Since: time.Date(2026, 3, 1, 11, 0, 0, 250e6, time.FixedZone("", 2*3600))}

		first := must(server.client(t).Pipelines.Changes(t.Context(), app, opts))
		updated := time.Date(2026, 3, 1, 9, 59, 30, 123e6, time.UTC)
		assert.Equal(t, []*gitlabci.PipelineSummary{{ID: 7000000001, Status: gitlabci.StatusRunning, UpdatedAt: updated}}, first.Pipelines)
		opts.Cursor = first.Next
		assert.Empty(t, catchUp(t, server, opts))
		assert.Equal(t, []int64{7000000001}, catchUp(t, server, opts), "it changed again within the millisecond")

		const list = "GET " + inApp + "/pipelines?order_by=id&per_page=100&sort=desc&updated_after=2026-03-01T"
		assert.Equal(t, []string{list + "09%3A00%3A00.25Z", list + "09%3A58%3A55Z", list + "09%3A58%3A55Z"}, server.sent())
	})
}

func TestChangesOfABurstWhileOthersDelete(t *testing.T) {
	each(t, map[string]time.Duration{"same clock": 0, "ours is ahead": -3 * time.Hour, "ours is behind": 3 * time.Hour}, func(t *testing.T, skew time.Duration) {
		table := pagingtest.New(0)
		table.Now = func() time.Time { return time.Now().Add(skew) }
		server, opts := served(table), new(gitlabci.ChangesOptions)
		assert.Empty(t, catchUp(t, server, opts))

		stamped := table.Now().Add(-time.Minute)
		table.Add(1300, pagingtest.Row{Updated: stamped})
		table.Before = func(query url.Values) {
			if query.Get("page") == "4" {
				table.Delete(1251, 1300)
			}
		}
		assert.Equal(t, countdown(1300, 1), catchUp(t, server, opts))

		time.Sleep(time.Minute)
		assert.Empty(t, catchUp(t, server, opts))
		table.Requests()
		assert.Empty(t, catchUp(t, server, opts))
		assert.Len(t, table.Requests(), 1)
		assert.Less(t, len(opts.Cursor), 100)
	})
}

func TestChangesOfChildPipelines(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := newServer(t)
		server.AddProject(string(app), gitlabcitest.Job{Name: "child", Child: jobs{{Name: "inner"}}})
		client := server.Client()
		parent := start(t, client)
		assert.Equal(t, []int64{parent}, pipelineIDs(must(client.Pipelines.Changes(t.Context(), app, nil)).Pipelines))
		both := must(client.Pipelines.Changes(t.Context(), app, &gitlabci.ChangesOptions{IncludeChildren: true}))
		assert.Equal(t, []int64{parent, parent + 1}, pipelineIDs(both.Pipelines))
		assert.Equal(t, []string{"", "", "parent_pipeline"},
			mapped(received(server, "GET", "/projects/:id/pipelines"), func(r gitlabcitest.Request) string { return r.Query.Get("source") }))
	})
}

func TestChangesFromAServerThatIgnoresTheFilters(t *testing.T) {
	t.Parallel()
	server := play(ok(`[{"id":2,"source":"push","updated_at":"2026-03-02T00:00:00Z"},{"id":1,"source":"push","updated_at":"2020-01-01T00:00:00Z"}]`))
	opts := &gitlabci.ChangesOptions{Since: early, IncludeChildren: true}
	assert.Equal(t, []int64{2}, slices.Concat(catchUp(t, server, opts), catchUp(t, server, opts)))
}

func TestChangesRefusesACursorThatIsNotItsOwn(t *testing.T) {
	t.Parallel()
	server := play(ok(itemsJSON(2, 1), nextPage(2)...), ok("[]"))
	client, x := server.client(t), t.Context()
	ofList, own := must(client.Pipelines.List(app, nil).Page(x)).Next, must(client.Pipelines.Changes(x, app, nil)).Next
	for _, err := range []error{
		errOf(client.Pipelines.Changes(x, "", nil)),
		errOf(client.Pipelines.Changes(x, "group/other", &gitlabci.ChangesOptions{Cursor: own})),
		errOf(client.Pipelines.Changes(x, app, &gitlabci.ChangesOptions{Cursor: own, IncludeChildren: true})),
		errOf(client.Pipelines.Changes(x, app, &gitlabci.ChangesOptions{Cursor: ofList})),
		errOf(pipelines(client, gitlabci.ListOptions{Cursor: own}).Page(x)),
	} {
		assert.ErrorIs(t, err, gitlabci.ErrInvalid)
	}
	assert.Len(t, server.sent(), 2)
}

// followers are the two feeds, on a mock in which project 1 is the only one that changes.
var followers = map[string]func(*testing.T, *mockGroup, *gitlabci.ChangesOptions) []*gitlabci.PipelineSummary{
	"Changes": func(t *testing.T, g *mockGroup, opts *gitlabci.ChangesOptions) []*gitlabci.PipelineSummary {
		changes := must(clientOn(t, g).Pipelines.Changes(t.Context(), "1", opts))
		opts.Cursor = changes.Next
		return changes.Pipelines
	},
	"GroupChanges": func(t *testing.T, g *mockGroup, opts *gitlabci.ChangesOptions) []*gitlabci.PipelineSummary {
		changes := must(clientOn(t, g).Pipelines.GroupChanges(t.Context(), "team", opts))
		opts.Cursor = changes.Next
		return changes.Pipelines
	},
}

func eachFeed(t *testing.T, f func(t *testing.T, g *mockGroup, poll func() []*gitlabci.PipelineSummary)) {
	t.Helper()
	each(t, followers, func(t *testing.T, follow func(*testing.T, *mockGroup, *gitlabci.ChangesOptions) []*gitlabci.PipelineSummary) {
		g, opts := newMockGroup(2), new(gitlabci.ChangesOptions)
		f(t, g, func() []*gitlabci.PipelineSummary { return follow(t, g, opts) })
	})
}

func TestChangesAtTheEdgeOfTheWindowComeOnce(t *testing.T) {
	eachFeed(t, func(t *testing.T, g *mockGroup, poll func() []*gitlabci.PipelineSummary) {
		edge := time.Now().Add(-65 * time.Second)
		for i, off := range []time.Duration{-time.Millisecond, -time.Microsecond, 0, time.Microsecond, time.Millisecond} {
			g.projects[1].Put(pagingtest.Row{ID: int64(i + 1), Updated: edge.Add(off)})
		}
		assert.Len(t, poll(), 5)
		assert.Empty(t, poll())
		assert.Empty(t, poll())
	})
}

func TestChangesBehindAProxyWhoseDateIsAhead(t *testing.T) {
	eachFeed(t, func(t *testing.T, g *mockGroup, poll func() []*gitlabci.PipelineSummary) {
		for i, ahead := range []time.Duration{90 * time.Second, 10 * time.Minute} {
			g.now = func() time.Time { return time.Now().Add(ahead) }
			for n := range int64(30) {
				assert.Empty(t, poll())
				time.Sleep(time.Duration(n*n)*time.Second + 300*time.Millisecond)
				assert.Empty(t, poll())
				id := int64(i)*100 + n + 1
				g.projects[1].Put(pagingtest.Row{ID: id, Updated: time.Now()})
				assert.Equal(t, []int64{id}, pipelineIDs(poll()))
			}
		}
	})
}

// Only the Date header can tell how long ago a pipeline changed, so a wrong one hides a late commit until it is noticed.
func TestChangesNoticeADateThatIsAhead(t *testing.T) {
	eachFeed(t, func(t *testing.T, g *mockGroup, poll func() []*gitlabci.PipelineSummary) {
		id := int64(0)
		change := func(late time.Duration) {
			id++
			g.projects[1].Put(pagingtest.Row{ID: id, Updated: time.Now().Add(-late)})
			assert.Equal(t, []int64{id}, pipelineIDs(poll()))
		}
		for _, ahead := range []time.Duration{90 * time.Second, 9 * time.Minute} {
			g.now = func() time.Time { return time.Now().Add(ahead) }
			for range 2 {
				time.Sleep(10 * time.Second)
				change(0)
			}
			for _, quiet := range []time.Duration{time.Minute, 5 * time.Minute, time.Hour} {
				time.Sleep(quiet)
				assert.Empty(t, poll())
				change(0)
				change(time.Minute)
			}
			time.Sleep(70 * time.Second)
			assert.Empty(t, poll())
			g.sent()
			assert.Empty(t, poll())
			assert.Len(t, g.sent(), 1, "it costs nothing once all is quiet")
		}
	})
}

// A replica that lags can show a state that is older than one already returned.
func TestChangesFromReplicasEndInTheLatestState(t *testing.T) {
	eachFeed(t, func(t *testing.T, g *mockGroup, poll func() []*gitlabci.PipelineSummary) {
		began, last, kept, older := time.Now(), new(gitlabci.PipelineSummary), new(gitlabci.PipelineSummary), 0
		for round := range 20 {
			step := min(max(round-round%2*2, 0), 8) // Every other replica is 20 s behind.
			g.projects[1].Put(pagingtest.Row{ID: 1, Status: fmt.Sprint(step), Updated: began.Add(time.Duration(step) * 10 * time.Second)})
			for _, last = range poll() {
				if last.UpdatedAt.Before(kept.UpdatedAt) {
					older++
				} else {
					kept = last
				}
			}
			time.Sleep(10 * time.Second)
		}
		assert.Positive(t, older)
		assert.Equal(t, []gitlabci.Status{"8", "8"}, []gitlabci.Status{last.Status, kept.Status})
	})
}
