package main

import (
	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func startDemo() (*gitlabcitest.Server, gitlabci.Project) {
	server := gitlabcitest.NewServer()
	project := server.AddProject("group/app")
	add := func(daysAgo int, ref string, status gitlabci.Status) {
		server.AddPipeline(project, gitlabcitest.Pipeline{CreatedAt: server.Now().AddDate(0, 0, -daysAgo), Ref: ref, Status: status})
	}
	add(400, "main", gitlabci.StatusSuccess)
	add(260, "feature/login", gitlabci.StatusFailed)
	add(200, "main", gitlabci.StatusManual)
	add(120, "feature/search", gitlabci.StatusCanceled)
	add(30, "main", gitlabci.StatusSuccess)
	add(20, "feature/login", gitlabci.StatusSuccess)
	add(10, "feature/search", gitlabci.StatusSuccess)
	add(2, "main", gitlabci.StatusSuccess)
	return server, project
}
