package main

import (
	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

// startDemo opens a merge request whose first runner fails.
func startDemo() (*gitlabcitest.Server, gitlabci.Location) {
	server := gitlabcitest.NewServer()
	project := server.AddProject("group/app",
		gitlabcitest.Job{Name: "compile", Stage: "build"},
		gitlabcitest.Job{Name: "unit", FailTimes: 1, FailureReason: gitlabci.FailureReasonRunnerSystemFailure},
	)
	iid := server.AddMergeRequest(project, gitlabcitest.MergeRequest{Branch: "feature", MergedResults: true})
	server.Push(project, "feature")
	return server, gitlabci.Location{Project: project, MergeRequestIID: iid}
}
