// Orchestrate runs one pipeline in each of several projects, and cancels the others
// when one fails. After a crash, it takes up the pipelines that it had started.
//
//	orchestrate -projects group/api,group/web -run release-1.4.0
//
// Without -projects it runs on a built-in test server. With it, it uses the GitLab
// that the environment names.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/cli"
)

const help = `
Usage: orchestrate [-projects PROJECT,... -run ID [-ref REF] [-resume]]

Orchestrate starts a pipeline in each project, and waits for all of them, and
for their manual jobs. It exits with status 0 only if all succeed. Without
-projects it runs on a built-in test server.

Changes: it starts a pipeline with the variable RUN_ID in each project that has
had none with that value in the last 24 hours. When one fails or cannot start,
it cancels the others. Ctrl-C leaves them running. After that or a crash, run it
again with the same ID and -resume. To run all of them anew, choose another ID.

` + cli.Variables

func main() {
	key := gitlabci.PipelineKey{Variable: "RUN_ID"}
	projects := flag.String("projects", "", "paths, ids or web addresses of projects, with commas between them")
	ref := flag.String("ref", "main", "the branch or tag to run on")
	flag.StringVar(&key.Value, "run", "", "what tells this run from all others, such as a version")
	flag.BoolVar(&key.Resumed, "resume", false, "an earlier run was cut off, so look for three minutes before starting a pipeline")
	cli.Parse(help)
	if flag.NFlag() > 0 && (*projects == "" || key.Value == "") {
		cli.Refuse("both -projects and -run are needed, and the demo takes no flag")
	}
	cli.Run(func(ctx context.Context) error { return run(ctx, os.Stdout, *projects, *ref, key) })
}

func run(ctx context.Context, out io.Writer, typed, ref string, key gitlabci.PipelineKey) (err error) {
	var client *gitlabci.Client
	var projects []gitlabci.Project
	if typed == "" {
		server, demo := startDemo()
		defer server.Close()
		client, projects, key.Value = server.Client(), demo, "demo"
		fmt.Fprint(out, "Using the built-in test server. Pass -projects and -run to use your GitLab.\n\n")
	} else if client, projects, err = connect(typed); err != nil {
		return err
	}
	if err := orchestrate(ctx, client, projects, ref, key); err != nil {
		return err
	}
	for _, project := range projects {
		fmt.Fprintf(out, "The pipeline of %s succeeded.\n", cli.Plain(project))
	}
	return nil
}

func connect(typed string) (client *gitlabci.Client, projects []gitlabci.Project, err error) {
	if client, err = gitlabci.NewClient(gitlabci.FromEnv()); err != nil {
		return nil, nil, err
	}
	for name := range strings.SplitSeq(typed, ",") {
		project, err := cli.Project(client, strings.TrimSpace(name))
		if err != nil {
			return nil, nil, fmt.Errorf("%w (GITLAB_URL names the server)", err)
		} else if project == "" {
			return nil, nil, fmt.Errorf("-projects has an empty entry: %q", typed)
		}
		projects = append(projects, project)
	}
	return client, projects, nil
}
