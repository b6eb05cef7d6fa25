import htsjdk.samtools.SAMRecord;
import htsjdk.samtools.SamReader;
import htsjdk.samtools.SamReaderFactory;
import htsjdk.samtools.ValidationStringency;
import java.io.File;
import java.io.PrintWriter;

/** Arguments: a FASTA file, then CRAM files. Writes each one's records, as htsjdk reads them, to FILE.sam. */
public class HtsjdkView {
    public static void main(String[] args) throws Exception {
        SamReaderFactory factory = SamReaderFactory.makeDefault()
                .referenceSequence(new File(args[0]))
                .validationStringency(ValidationStringency.SILENT);
        for (int i = 1; i < args.length; i++) {
            try (SamReader reader = factory.open(new File(args[i])); PrintWriter out = new PrintWriter(args[i] + ".sam")) {
                for (SAMRecord record : reader) {
                    out.print(record.getSAMString());
                }
            }
        }
    }
}
