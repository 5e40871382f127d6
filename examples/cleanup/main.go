// Cleanup deletes a project's finished pipelines that are older than a given age,
// with their logs and artifacts. It only lists them unless -delete is given.
//
// Without -project it runs on a built-in test server. With it, it uses the GitLab
// that the environment names.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/gitlabci/gitlabci"
)

func main() {
	project := flag.String("project", "", "a project on your GitLab, such as group/app")
	days := flag.Int("days", 90, "the age, in days, past which a pipeline goes")
	really := flag.Bool("delete", false, "delete them; without this it is a dry run")
	flag.Parse()
	if err := run(context.Background(), os.Stdout, gitlabci.Project(*project), *days, *really); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, out io.Writer, project gitlabci.Project, days int, really bool) (err error) {
	if days < 1 || days > 36_500 {
		return errors.New("-days must be from 1 to 36500")
	}
	var client *gitlabci.Client
	if project == "" {
		server, demo := startDemo()
		defer server.Close()
		client, project = server.Client(), demo
		fmt.Fprint(out, "Using the built-in test server. Pass -project group/app to use your GitLab.\n\n")
	} else if client, err = gitlabci.NewClient(gitlabci.FromEnv()); err != nil {
		return err
	}

	count, verb := 0, "would delete"
	old := &gitlabci.ListPipelinesOptions{CreatedBefore: time.Now().AddDate(0, 0, -days)}
	// Deleting inside the loop shifts the later pages. The pager allows for that.
	for p, err := range client.Pipelines.List(project, old).All(ctx) {
		if err != nil {
			return err
		}
		if !p.Status.Finished() {
			continue
		}
		if really {
			if err := client.Pipelines.Delete(ctx, project, p.ID); err != nil {
				return err
			}
			verb = "deleted"
		}
		count++
		fmt.Fprintf(out, "%s  %d  %s  %-8s  %q\n", verb, p.ID, p.CreatedAt.Format(time.DateOnly), p.Status, p.Ref)
	}

	fmt.Fprintf(out, "\nFinished pipelines of %s older than %d days: %d.", project, days, count)
	if !really {
		fmt.Fprint(out, " This was a dry run; pass -delete to delete them.")
	}
	fmt.Fprintln(out)
	return nil
}
