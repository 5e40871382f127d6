package gitlabci_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

// serverWithArtifacts stands in for a GitLab on which the job "package" has passed.
func serverWithArtifacts() *gitlabcitest.Server {
	server := gitlabcitest.NewServer()
	job := gitlabcitest.Job{Name: "package", Artifacts: map[string]string{"bin/app": "#!/bin/sh\n", "VERSION": "1.4.0\n"}}
	server.AddPipeline(server.AddProject("group/app", job), gitlabcitest.Pipeline{Jobs: []gitlabcitest.Job{job}})
	return server
}

func ExampleArtifactsService_Extract() {
	server := serverWithArtifacts()
	defer server.Close()
	dir, err := os.MkdirTemp("", "dist")
	exitOn(err)
	defer os.RemoveAll(dir)

	from := gitlabci.ArtifactSource{Ref: "main", Job: "package"}
	exitOn(server.Client().Artifacts.Extract(context.Background(), "group/app", from, dir, &gitlabci.ExtractOptions{
		// Without SkipLink, a link that leads outside dir is an error.
		SkipLink: func(name, target string) bool {
			fmt.Println("leaving out", name, "->", target)
			return true
		},
	}))

	entries, err := os.ReadDir(dir)
	exitOn(err)
	for _, entry := range entries {
		fmt.Println(entry)
	}
	// Output:
	// - VERSION
	// d bin/
}

func ExampleArtifactsService_Save() {
	server := serverWithArtifacts()
	defer server.Close()
	dir, err := os.MkdirTemp("", "dist")
	exitOn(err)
	defer os.RemoveAll(dir)

	// Without Path, Save would write the whole archive, which is a zip file.
	from, file := gitlabci.ArtifactSource{Ref: "main", Job: "package"}, filepath.Join(dir, "version.txt")
	exitOn(server.Client().Artifacts.Save(context.Background(), "group/app", from, file, &gitlabci.SaveOptions{Path: "VERSION"}))

	version, err := os.ReadFile(file)
	exitOn(err)
	fmt.Printf("%s", version)
	// Output: 1.4.0
}
