package main

import (
	"time"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func startDemo() (*gitlabcitest.Server, gitlabci.Project) {
	const ms = time.Millisecond
	server := gitlabcitest.NewServer()
	return server, server.AddProject("group/app",
		gitlabcitest.Job{Name: "compile", Stage: "build", Queued: 150 * ms, Duration: 900 * ms, Log: "" +
			"Running with gitlab-runner 19.1.1\n" +
			"\x1b[32;1m$ go build ./...\x1b[0;m\n" +
			"downloading modules 40%\rdownloading modules 100%\n" +
			"built bin/app\n" +
			"\x1b[32;1mJob succeeded\x1b[0;m\n"},
		gitlabcitest.Job{Name: "lint", Stage: "test", Duration: 400 * ms},
		gitlabcitest.Job{Name: "unit", Stage: "test", Duration: 700 * ms},
		gitlabcitest.Job{Name: "publish", Stage: "deploy", Duration: 300 * ms},
	)
}
