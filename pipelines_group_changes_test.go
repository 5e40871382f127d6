package gitlabci_test

import (
	"context"
	"errors"
	"io"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/internal/paging/pagingtest"
)

// catchUpWithGroup calls GroupChanges until it has no more, each time with a new client.
func catchUpWithGroup(t *testing.T, server http.RoundTripper, group gitlabci.Group, opts *gitlabci.ChangesOptions, extra ...gitlabci.Option) (ids []int64) {
	t.Helper()
	for more := true; more; {
		changes, err := clientOn(t, server, extra...).Pipelines.GroupChanges(t.Context(), group, opts)
		require.NoError(t, err)
		assert.LessOrEqual(t, len(changes.Pipelines), 1000)
		ids, opts.Cursor, more = append(ids, pipelineIDs(changes.Pipelines)...), changes.Next, changes.More
	}
	return ids
}

const viaGraphQL = "/api/graphql"

func TestGroupChangesRequests(t *testing.T) {
	bubble(t, func(t *testing.T) {
		const date, none, some = "Sun, 01 Mar 2026 10:00:00 GMT", `{"nodes":[]}`, `{"nodes":[{"id":"gid://gitlab/Ci::Pipeline/9"}]}`
		server := play(
			ok(`{"data":{"group":{"projects":{"pageInfo":{"hasNextPage":true,"endCursor":"abc"},"nodes":[
				{"id":"gid://gitlab/Project/44","jobsEnabled":true,"top":`+none+`,"children":`+none+`},
				{"id":"gid://gitlab/Project/43","jobsEnabled":false,"top":`+some+`,"children":`+none+`}]}}}}`, "Date", date),
			ok(`{"data":{"group":{"projects":{"pageInfo":{"hasNextPage":false,"endCursor":"def"},"nodes":[
				{"id":"gid://gitlab/Project/42","jobsEnabled":true,"top":`+none+`,"children":`+some+`},
				{"id":"gid://gitlab/Project/41","jobsEnabled":null,"top":null,"children":`+none+`}]}}}}`, "Date", date),
			ok(`[]`),
			ok(`[{"id":9,"project_id":42,"source":"parent_pipeline","status":"failed","updated_at":"2026-03-01T09:59:30.123Z"}]`),
			answer(404, "<html>"), ok(`[]`))
		opts := &gitlabci.ChangesOptions{Since: time.Date(2026, 3, 1, 11, 0, 0, 250e6, time.FixedZone("", 2*3600)), IncludeChildren: true}
		changes := must(server.client(t).Pipelines.GroupChanges(t.Context(), "/team%2Fweb/", opts))
		assert.Equal(t, []*gitlabci.PipelineSummary{{
			ID: 9, ProjectID: 42, Source: gitlabci.SourceParentPipeline, Status: gitlabci.StatusFailed, UpdatedAt: time.Date(2026, 3, 1, 9, 59, 30, 123e6, time.UTC),
		}}, changes.Pipelines)
		opts.Cursor = changes.Next
		assert.Empty(t, catchUpWithGroup(t, server, "team/web", opts))

		const since = "updated_after=2026-03-01T09%3A00%3A00.25Z"
		assert.Equal(t, []string{
			"POST /api/graphql", "POST /api/graphql",
			"GET /projects/41/pipelines?order_by=id&per_page=100&sort=desc&" + since,
			"GET /projects/42/pipelines?order_by=id&per_page=100&sort=desc&source=parent_pipeline&" + since,
			"POST /api/graphql",
			"GET /groups/team%2Fweb/projects?include_subgroups=true&order_by=id&per_page=100&simple=true&with_shared=false",
		}, server.sent())
		for i, want := range map[int]string{
			0: `{"first":100,"group":"team/web","since":"2026-03-01T09:00:00.25Z"}`,
			1: `{"after":"abc","first":100,"group":"team/web","since":"2026-03-01T09:00:00.25Z"}`,
			4: `{"first":100,"group":"team/web","since":"2026-03-01T09:58:55Z"}`,
		} {
			assert.Regexp(t, `(?s)includeSubgroups: true.*"variables":\Q`+want+`\E}$`, must(readAll(server.requests[i].GetBody())))
		}
	})
}

func TestGroupChangesReadsOnlyWhatChanged(t *testing.T) {
	each(t, map[string]gitlabci.Group{"by path": "team", "by id": gitlabci.GroupID(7)}, func(t *testing.T, group gitlabci.Group) {
		g, opts := newMockGroup(200), &gitlabci.ChangesOptions{IncludeChildren: true}
		for id := range g.projects {
			g.put(id, id, id, pagingtest.Row{Updated: time.Now().Add(-2 * time.Minute)})
		}
		assert.Len(t, catchUpWithGroup(t, g, group, opts), 200)
		idle := func() {
			g.sent()
			assert.Empty(t, catchUpWithGroup(t, g, group, opts))
			assert.Equal(t, []string{viaGraphQL, viaGraphQL}, g.sent())
			assert.Less(t, len(opts.Cursor), 100)
		}
		idle()

		g.put(5, 5, 5, pagingtest.Row{Updated: time.Now()})
		g.put(150, 201, 201, pagingtest.Row{Updated: time.Now().Add(-time.Minute), Source: "parent_pipeline"})
		assert.Equal(t, []int64{5, 201}, catchUpWithGroup(t, g, group, opts))
		assert.Equal(t, []string{viaGraphQL, viaGraphQL, "/projects/5/pipelines", "/projects/150/pipelines parent_pipeline"}, g.sent())
		time.Sleep(70 * time.Second)
		assert.Empty(t, catchUpWithGroup(t, g, group, opts))
		idle()
	})
}

func TestGroupChangesAsksRESTWhenInDoubt(t *testing.T) {
	page := func(info, nodes string) responder {
		return ok(`{"data":{"group":{"projects":{"pageInfo":` + info + `,"nodes":` + nodes + `}}}}`)
	}
	const last, idle = `{"hasNextPage":false}`, `{"id":"gid://gitlab/Project/2","top":{"nodes":[]}}`
	each(t, map[string]responder{
		"missing":         answer(404, `{"error":"404 Not Found"}`),
		"blocked":         answer(401, "<html>"),
		"down":            answer(503, ""),
		"cut":             fail(io.ErrUnexpectedEOF),
		"too old":         ok(`{"errors":[{"message":"Field 'pipelines' doesn't accept argument 'updatedAfter'"}]}`),
		"always too slow": ok(`{"errors":[{"message":"Timeout"}],"data":{"group":{"projects":{"pageInfo":` + last + `,"nodes":[]}}}}`),
		"a former path":   ok(`{"data":{"group":null}}`),
		"no nodes":        page(last, `null`),
		"a null node":     page(last, `[`+idle+`,null]`),
		"a node, no id":   page(last, `[`+idle+`,{"top":{"nodes":[]}}]`),
		"no page info":    page(`null`, `[`+idle+`]`),
		"no way on":       page(`{"hasNextPage":true,"endCursor":null}`, `[]`),
		"a circle":        page(`{"hasNextPage":true,"endCursor":"a"}`, `[`+idle+`]`),
		"a null list":     page(last, `[{"id":"gid://gitlab/Project/1","top":{"nodes":null}}]`),
	}, func(t *testing.T, doubt responder) {
		g, opts := newMockGroup(120), new(gitlabci.ChangesOptions)
		g.at(viaGraphQL, doubt)
		g.put(1, 9, 9, pagingtest.Row{Updated: time.Now().Add(-2 * time.Minute)})
		g.put(1, 10, 10, pagingtest.Row{Updated: time.Now().Add(-2 * time.Minute), Source: "parent_pipeline"})
		assert.Equal(t, []int64{9}, catchUpWithGroup(t, g, "team", opts))
		assert.Empty(t, catchUpWithGroup(t, g, "team", opts))
		assert.Less(t, len(opts.Cursor), 100)
	})
}

func TestGroupChangesKeepsWhatGraphQLHadSaid(t *testing.T) {
	bubble(t, func(t *testing.T) {
		g := newMockGroup(201)
		for id := range int64(100) {
			g.projects[id+2].hidden = true
		}
		assert.Empty(t, catchUpWithGroup(t, g, "team", new(gitlabci.ChangesOptions)))
		assert.Equal(t, []string{viaGraphQL, "/groups/team/projects", "/projects/1/pipelines"}, slices.Compact(g.sent()))
	})
}

func TestGroupChangesAsksForFewerProjectsAfterATimeout(t *testing.T) {
	bubble(t, func(t *testing.T) {
		g := newMockGroup(200)
		g.tooSlow = func(projects int) bool { return projects > 50 }
		g.put(200, 1, 1, pagingtest.Row{Updated: time.Now()})
		assert.Equal(t, []int64{1}, catchUpWithGroup(t, g, "team", new(gitlabci.ChangesOptions)))
		assert.Equal(t, append(slices.Repeat([]string{viaGraphQL}, 1+4), "/projects/200/pipelines"), g.sent())
	})
}

func TestGroupChangesWithSudoUsesOnlyREST(t *testing.T) {
	bubble(t, func(t *testing.T) {
		g := newMockGroup(1)
		g.put(1, 1, 1, pagingtest.Row{Updated: time.Now()})
		assert.Equal(t, []int64{1}, catchUpWithGroup(t, g, "team", new(gitlabci.ChangesOptions), gitlabci.WithSudo("alice")))
		assert.Equal(t, []string{"/groups/team/projects", "/projects/1/pipelines"}, g.sent())
	})
}

func TestGroupChangesPassesOverOnlyWhatGitLabRefuses(t *testing.T) {
	type refusal struct {
		responder
		passedOver bool
	}
	each(t, map[string]refusal{
		"403":                {answer(403, `{"message":"403 Forbidden"}`), true},
		"404":                {answer(404, `{"message":"404 Project Not Found"}`), true},
		"not in its scope":   {answer(403, `{"error":"insufficient_granular_scope","error_description":"Access denied"}`), true},
		"no scope at all":    {answer(403, `{"error":"insufficient_scope"}`), false},
		"401":                {answer(401, `{"message":"401 Unauthorized"}`), false},
		"500":                {answer(500, `{"message":"500 Internal Server Error"}`), false},
		"a firewall's page":  {answer(403, `<html><title>403 Forbidden</title></html>`), false},
		"a ban":              {answer(403, "403 Forbidden\n"), false},
		"a gateway's JSON":   {answer(403, `{"message":"Forbidden"}`), false},
		"a proxy's 404":      {answer(404, "404 page not found"), false},
		"a route is missing": {answer(404, `{"error":"404 Not Found"}`), false},
	}, func(t *testing.T, c refusal) {
		g, opts := newMockGroup(2), new(gitlabci.ChangesOptions)
		g.put(1, 1, 1, pagingtest.Row{Updated: time.Now()})
		assert.Equal(t, []int64{1}, catchUpWithGroup(t, g, "team", opts))

		g.put(2, 2, 2, pagingtest.Row{Updated: time.Now()})
		g.at("/projects/1/pipelines", c.responder)
		if c.passedOver {
			assert.Equal(t, []int64{2}, catchUpWithGroup(t, g, "team", opts))
			g.before = nil
			assert.Empty(t, catchUpWithGroup(t, g, "team", opts), "the state of 1 has come before")
			return
		}
		changes, err := clientOn(t, g).Pipelines.GroupChanges(t.Context(), "team", opts)
		require.ErrorAs(t, err, new(*gitlabci.APIError))
		assert.Nil(t, changes)
		g.before = nil
		assert.Equal(t, []int64{2}, catchUpWithGroup(t, g, "team", opts))
	})
}

// The old pipelines of a project that joins look as they would under a Date that is ahead.
func TestGroupChangesIsSoonIdleAfterAProjectJoins(t *testing.T) {
	bubble(t, func(t *testing.T) {
		g, opts := newMockGroup(3), new(gitlabci.ChangesOptions)
		g.projects[2].outside = true
		g.put(1, 1, 1, pagingtest.Row{Updated: time.Now().Add(-time.Hour)})
		g.put(2, 2, 2, pagingtest.Row{Updated: time.Now().Add(-5 * time.Minute)})
		assert.Equal(t, []int64{1}, catchUpWithGroup(t, g, "team", opts))

		g.projects[2].outside = false
		g.put(1, 3, 3, pagingtest.Row{Updated: time.Now()})
		g.put(3, 4, 4, pagingtest.Row{Updated: time.Now()})
		assert.Subset(t, catchUpWithGroup(t, g, "team", opts), []int64{3, 4})
		time.Sleep(70 * time.Second)
		assert.Empty(t, catchUpWithGroup(t, g, "team", opts))
		g.sent()
		assert.Empty(t, catchUpWithGroup(t, g, "team", opts))
		assert.Equal(t, []string{viaGraphQL}, g.sent())
	})
}

func TestGroupChangesRefusals(t *testing.T) {
	t.Parallel()
	g, x := newMockGroup(1), t.Context()
	client := clientOn(t, g)
	require.ErrorIs(t, errOf(client.Pipelines.GroupChanges(x, "other", nil)), gitlabci.ErrNotFound)
	own, ofProject := must(client.Pipelines.GroupChanges(x, "team", nil)).Next, must(client.Pipelines.Changes(x, "1", nil)).Next

	g.sent()
	err := errOf(clientOn(t, g, gitlabci.WithJobToken(token)).Pipelines.GroupChanges(x, "team", nil))
	require.ErrorIs(t, err, gitlabci.ErrUnauthorized)
	require.ErrorContains(t, err, "takes no job token")
	for i, err := range []error{
		errOf(client.Pipelines.GroupChanges(x, "", nil)),
		errOf(client.Pipelines.GroupChanges(x, "team", &gitlabci.ChangesOptions{Since: time.Date(10_000, 1, 1, 0, 0, 0, 0, time.UTC)})),
		errOf(client.Pipelines.GroupChanges(x, "other", &gitlabci.ChangesOptions{Cursor: own})),
		errOf(client.Pipelines.GroupChanges(x, "team", &gitlabci.ChangesOptions{Cursor: own, IncludeChildren: true})),
		errOf(client.Pipelines.GroupChanges(x, "team", &gitlabci.ChangesOptions{Cursor: own[:len(own)-4]})),
		errOf(client.Pipelines.GroupChanges(x, "1", &gitlabci.ChangesOptions{Cursor: ofProject})),
		errOf(client.Pipelines.Changes(x, "team", &gitlabci.ChangesOptions{Cursor: own})),
	} {
		require.ErrorIs(t, err, gitlabci.ErrInvalid, i)
	}
	assert.Empty(t, g.sent())
}

func TestGroupChangesOfABurstComeOnceAcrossCalls(t *testing.T) {
	bubble(t, func(t *testing.T) {
		g, opts := newMockGroup(3), new(gitlabci.ChangesOptions)
		g.put(1, 1, 950, pagingtest.Row{Updated: time.Now()})
		g.put(2, 951, 2300, pagingtest.Row{Updated: time.Now()})
		g.put(3, 2301, 2400, pagingtest.Row{Updated: time.Now().Add(-time.Hour)})
		assert.ElementsMatch(t, countdown(2400, 1), catchUpWithGroup(t, g, "team", opts))
		assert.Empty(t, catchUpWithGroup(t, g, "team", opts))
	})
}

// busyGroup is a group in which something may happen before every request.
type busyGroup struct {
	*mockGroup
	roll func(n int) int

	working sync.Mutex
	open    []lateCommit
	changes int
	quiet   bool
	// owed has the latest status of each pipeline that was changed while its project could
	// be read, unless that project has been out of sight since.
	owed map[int64]string
}

type lateCommit struct {
	at                   time.Time
	project, first, last int64
	row                  pagingtest.Row
}

// idsPerProject keeps the ids of each project's pipelines apart.
const idsPerProject = 10_000

// work begins a transaction, moves a project or does nothing, and commits what is due.
func (b *busyGroup) work() {
	b.working.Lock()
	defer b.working.Unlock()
	b.mu.Lock()
	defer b.mu.Unlock()
	id := int64(1 + b.roll(len(b.projects)))
	p := b.projects[id]
	switch kind := b.roll(12); {
	case b.quiet:
	case kind == 0:
		state := b.roll(6)
		p.outside, p.hidden, p.ciOff = state == 0, state == 1, state == 2
	case kind < 6:
		count := int64([]int{1, 1, 1, 1, 1, 1, 5, 5, 5, 40, 150, 1100}[b.roll(12)])
		if b.changes++; b.changes > 25 {
			count = 1 // The follower has to be able to catch up.
		}
		first, late := id*idsPerProject+int64(b.roll(200)), []int{0, 60_000, b.roll(60_000)}[b.roll(3)]
		b.open = append(b.open, lateCommit{
			b.now().Add(time.Duration(late) * time.Millisecond), id, first, first + count - 1, pagingtest.Row{Status: strconv.Itoa(b.changes), Updated: b.now()},
		})
	}
	b.open = slices.DeleteFunc(b.open, func(c lateCommit) bool {
		for id := c.first; id <= c.last && !c.at.After(b.now()); id++ {
			c.row.Source, b.owed[id] = []string{"", "", "parent_pipeline"}[id%3], c.row.Status
			b.put(c.project, id, id, c.row)
		}
		return !c.at.After(b.now())
	})
	for id := range b.owed {
		if p := b.projects[id/idsPerProject]; p.outside || p.hidden || p.ciOff {
			delete(b.owed, id)
		}
	}
}

// trouble picks what goes wrong with a request, if anything.
func (b *busyGroup) trouble(r *http.Request, noGraphQL bool) responder {
	switch isGraphQL := r.URL.Path == viaGraphQL; {
	case isGraphQL && noGraphQL:
		return answer(404, "<html>")
	case b.quiet:
	case isGraphQL && b.roll(6) == 0:
		return []responder{answer(503, ""), ok(`{"errors":[{"message":"no"}]}`), ok(`{"data":{"group":null}}`)}[b.roll(3)]
	case !isGraphQL && b.roll(80) == 0:
		return answer(500, "")
	}
	return nil
}

func TestGroupFollowerMissesNoLatestState(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(r *rapid.T) {
		seed, skew := rapid.Uint64().Draw(r, "seed"), time.Duration(rapid.IntRange(-1e7, 1e7).Draw(r, "skew"))*time.Millisecond
		projects, noGraphQL := rapid.SampledFrom([]int{1, 3, 6, 30}).Draw(r, "projects"), rapid.IntRange(0, 4).Draw(r, "graphQL") == 4
		group := rapid.SampledFrom([]gitlabci.Group{"team", "7"}).Draw(r, "group")
		rapid.SyncTest(r, func(r *rapid.T) {
			b := &busyGroup{mockGroup: newMockGroup(projects), roll: pagingtest.Dice(seed), owed: map[int64]string{}}
			b.now = func() time.Time { return time.Now().Add(skew) }
			b.tooSlow = func(projects int) bool { return !b.quiet && b.roll(150) < projects-20 }
			b.before = func(req *http.Request) responder {
				time.Sleep(time.Duration(1+b.roll(2e6)) * time.Microsecond)
				b.work()
				return b.trouble(req, noGraphQL)
			}

			opts, mirror, returned := &gitlabci.ChangesOptions{IncludeChildren: true}, map[int64]string{}, map[gitlabci.PipelineSummary]bool{}
			call := func() (more bool) {
				before := maps.Clone(b.owed)
				changes, err := clientOn(r, b, gitlabci.WithRetry(gitlabci.RetryPolicy{MaxAttempts: 1})).Pipelines.GroupChanges(context.Background(), group, opts)
				if errors.Is(err, gitlabci.ErrUnavailable) && !strings.Contains(err.Error(), viaGraphQL) {
					return true
				}
				require.NoError(r, err)
				require.LessOrEqual(r, len(changes.Pipelines), 1000)
				require.Len(r, slices.Compact(slices.Sorted(slices.Values(pipelineIDs(changes.Pipelines)))), len(changes.Pipelines))
				for _, got := range changes.Pipelines {
					if returned[*got] {
						r.Fatalf("%+v came twice", got)
					}
					returned[*got], mirror[got.ID] = true, string(got.Status)
				}
				for id, status := range b.owed {
					if !changes.More && before[id] == status && mirror[id] != status {
						r.Fatalf("pipeline %d has status %s, and the follower has %q", id, status, mirror[id])
					}
				}
				opts.Cursor = changes.Next
				return changes.More
			}

			for range 8 {
				for range b.roll(6) {
					time.Sleep(time.Duration(b.roll(40e6)) * time.Microsecond)
					b.work()
				}
				call()
			}
			b.quiet = true
			time.Sleep(2 * time.Minute)
			b.work()
			for call() {
				continue
			}
			require.Less(r, len(opts.Cursor), 1000)
		})
	})
}
