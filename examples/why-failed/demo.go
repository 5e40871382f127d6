package main

import (
	"fmt"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func startDemo() (server *gitlabcitest.Server, address string) {
	server = gitlabcitest.NewServer()
	project := server.AddProject("group/app")
	id := server.AddPipeline(project, gitlabcitest.Pipeline{Jobs: []gitlabcitest.Job{
		{Name: "compile", Stage: "build"},
		{Name: "spelling", Fail: true, AllowFailure: true},
		{
			Name: "unit", Fail: true,
			Log: failedLog("go test ./...", "ok    app/api   0.41s\n--- FAIL: TestTotal (0.00s)\nFAIL  app/cart  0.02s"),
			Tests: []gitlabcitest.Test{
				{Classname: "app/api", Name: "TestRoutes"},
				{Classname: "app/cart", Name: "TestTotal", Status: gitlabci.TestStatusFailed, Output: "cart_test.go:31: got 41, want 42"},
			},
		},
		{Name: "docs", Child: []gitlabcitest.Job{
			{Name: "links", Fail: true, Log: failedLog("make check-links", "install.md:12: 404 ../setup.md\nmake: *** [check-links] Error 1")},
		}},
	}})
	return server, fmt.Sprintf("%s/%s/-/pipelines/%d", server.URL, project, id)
}

func failedLog(command, output string) string {
	section := func(name, text string) string {
		return fmt.Sprintf("section_start:1:%[1]s\r\x1b[0K%[2]s\nsection_end:2:%[1]s\r\x1b[0K", name, text)
	}
	return section("get_sources", "Fetching changes...") +
		section("step_script", "\x1b[32;1m$ "+command+"\x1b[0;m\n"+output) +
		section("cleanup_file_variables", "Cleaning up project directory") +
		"\x1b[31;1mERROR: Job failed: exit code 1\x1b[0;m\n"
}
