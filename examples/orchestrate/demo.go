package main

import (
	"time"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

// startDemo makes five projects, and loses the answer to the first start of a pipeline.
func startDemo() (server *gitlabcitest.Server, projects []gitlabci.Project) {
	server = gitlabcitest.NewServer()
	for _, name := range []string{"api", "web", "worker", "docs", "charts"} {
		projects = append(projects, server.AddProject("group/"+name, gitlabcitest.Job{Name: "publish", Duration: 300 * time.Millisecond}))
	}
	server.Inject("POST", "/projects/:id/pipeline", 1, gitlabcitest.Fault{Status: 502, AfterEffect: true})
	return server, projects
}
