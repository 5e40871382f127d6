package main

import (
	"time"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

// startDemo deploys two commits, a day apart.
func startDemo() (*gitlabcitest.Server, gitlabci.Project) {
	const day = 24 * time.Hour
	server := gitlabcitest.NewServer(gitlabcitest.WithFrozenClock(time.Now().Add(-2 * day)))
	project := server.AddProject("group/app",
		gitlabcitest.Job{Name: "compile", Stage: "build"},
		gitlabcitest.Job{Name: "ship", Stage: "deploy", Environment: "production"},
	)
	for range 2 {
		server.Push(project, "main")
		server.Advance(day)
	}
	return server, project
}
