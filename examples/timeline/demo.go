package main

import (
	"fmt"
	"time"

	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func startDemo() (server *gitlabcitest.Server, address string) {
	const s = time.Second
	server = gitlabcitest.NewServer()
	project := server.AddProject("group/app")
	id := server.AddPipeline(project, gitlabcitest.Pipeline{CreatedAt: server.Now().Add(-time.Hour), Jobs: []gitlabcitest.Job{
		{Name: "compile", Stage: "build", Queued: 12 * s, Duration: 95 * s},
		{Name: "assets", Stage: "build", Queued: 3 * s, Duration: 48 * s},
		{Name: "lint", Queued: 2 * s, Duration: 41 * s},
		{Name: "unit", Queued: 15 * s, Duration: 130 * s},
		{Name: "browser", Child: []gitlabcitest.Job{
			{Name: "chrome", Queued: 8 * s, Duration: 150 * s},
			{Name: "safari", Queued: 190 * s, Duration: 110 * s},
		}},
		{Name: "staging", Stage: "deploy", Queued: 4 * s, Duration: 62 * s},
		{Name: "production", Stage: "deploy", Manual: true, AllowFailure: true},
	}})
	return server, fmt.Sprintf("%s/%s/-/pipelines/%d", server.URL, project, id)
}
