package main

import (
	"context"
	"fmt"
	"testing"
	"time"

	official "gitlab.com/gitlab-org/api/client-go/v3"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func member(i int) gitlabci.Project { return gitlabci.Project(fmt.Sprint("group/app", i)) }

// groupServer has a group of projects, in each of which a push starts a pipeline and a child.
func groupServer(projects int) *gitlabcitest.Server {
	server := gitlabcitest.NewServer(gitlabcitest.WithFrozenClock(time.Now()))
	for i := range projects {
		server.AddProject(string(member(i)), gitlabcitest.Job{Name: "child", Child: []gitlabcitest.Job{{Name: "unit"}}})
	}
	return server
}

// A follower returns a function for one round, which counts the pipelines that have changed.
type follower func(*gitlabcitest.Server) (round func() int)

// officialLoop is what a user of the official client would write.
func officialLoop(server *gitlabcitest.Server) func() int {
	c, since := must(official.NewClient(server.Token, official.WithBaseURL(server.URL))), server.Now()
	pages := official.ListOptions{PerPage: 100}
	return func() (changed int) {
		began := server.Now()
		for _, project := range must(official.ScanAndCollect(func(page official.PaginationOptionFunc) ([]*official.Project, *official.Response, error) {
			return c.Groups.ListGroupProjects("group", &official.ListGroupProjectsOptions{ListOptions: pages, IncludeSubGroups: new(true)}, page)
		})) {
			for _, source := range []*string{nil, new("parent_pipeline")} {
				changed += len(must(official.ScanAndCollect(func(page official.PaginationOptionFunc) ([]*official.PipelineInfo, *official.Response, error) {
					return c.Pipelines.ListProjectPipelines(project.ID, &official.ListProjectPipelinesOptions{ListOptions: pages, UpdatedAfter: &since, Source: source}, page)
				})))
			}
		}
		since = began.Add(-time.Minute)
		return changed
	}
}

func cursorForEachProject(server *gitlabcitest.Server) func() int {
	c, cursors := server.Client(), map[int64]string{}
	return func() (changed int) {
		for _, project := range must(c.Projects.ListForGroup("group", &gitlabci.ListGroupProjectsOptions{IncludeSubgroups: true}).Collect(context.Background())) {
			changes := must(c.Pipelines.Changes(context.Background(), gitlabci.ProjectID(project.ID), &gitlabci.ChangesOptions{Cursor: cursors[project.ID], IncludeChildren: true}))
			changed, cursors[project.ID] = changed+len(changes.Pipelines), changes.Next
		}
		return changed
	}
}

func cursorForTheGroup(server *gitlabcitest.Server) func() int {
	c, opts := server.Client(), &gitlabci.ChangesOptions{IncludeChildren: true}
	return func() int {
		changes := must(c.Pipelines.GroupChanges(context.Background(), "group", opts))
		opts.Cursor = changes.Next
		return len(changes.Pipelines)
	}
}

// BenchmarkGroupRound counts the requests of one round over 200 projects, with their
// child pipelines. The rounds are two minutes apart.
func BenchmarkGroupRound(b *testing.B) {
	for _, busy := range []int{0, 10} {
		for _, c := range []struct {
			name string
			follower
		}{{"official", officialLoop}, {"Changes", cursorForEachProject}, {"GroupChanges", cursorForTheGroup}} {
			b.Run(fmt.Sprintf("%d changed/%s", busy, c.name), func(b *testing.B) {
				server := groupServer(200)
				defer server.Close()
				round := c.follower(server)
				for b.Loop() {
					for i := range busy {
						server.Push(member(i), "main")
					}
					server.Advance(2 * time.Minute)
					expect("pipelines", round(), 2*busy)
				}
				b.ReportMetric(float64(len(server.Requests()))/float64(b.N), "requests/op")
				b.ReportMetric(0, "ns/op") // The time is mostly the test server's.
			})
		}
	}
}
