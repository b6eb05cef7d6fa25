// Arguments: the folder of @gmod/cram, a FASTA file, then indexed CRAM files.
// Writes each one's records, as cram-js reads them, to FILE.sam.
const fs = require('fs')

const [packageFolder, fasta, ...files] = process.argv.slice(2)
const { IndexedCramFile, CraiIndex } = require(`${packageFolder}/dist/index.js`)

const contigs = fs.readFileSync(fasta, 'latin1').split('>').slice(1).map(entry => {
  const [title, ...lines] = entry.split('\n')
  return { name: title.split(' ')[0], bases: lines.join('') }
})

function samLine(record) {
  const mateContig = record.mate?.sequenceId ?? -1
  const tags = Object.entries(record.tags).map(
    ([name, value]) => `${name}:${typeof value === 'number' ? 'i' : 'Z'}:${value}`,
  )
  return [
    record.readName,
    record.flags,
    contigs[record.sequenceId]?.name ?? '*',
    record.alignmentStart,
    record.mappingQuality ?? 0,
    record.isSegmentUnmapped() ? '*' : record.getCigarString(),
    mateContig < 0 ? '*' : mateContig === record.sequenceId ? '=' : contigs[mateContig].name,
    record.mate?.alignmentStart ?? 0,
    record.templateLength ?? record.templateSize ?? 0,
    record.getReadBases(),
    String.fromCharCode(...record.qualityScores.map(score => score + 33)),
    ...tags,
    ...(record.readGroupId < 0 ? [] : [`RG:Z:${'ab'[record.readGroupId]}`]),
  ].join('\t')
}

async function main() {
  for (const file of files) {
    const cram = new IndexedCramFile({
      cramPath: file,
      index: new CraiIndex({ path: `${file}.crai` }),
      seqFetch: async (id, first, last) => contigs[id].bases.slice(first - 1, last),
      checkSequenceMD5: true,
    })
    let lines = []
    for (const [id, contig] of contigs.entries()) {
      lines = lines.concat((await cram.getRecordsForRange(id, 0, contig.bases.length)).map(samLine))
    }
    fs.writeFileSync(`${file}.sam`, `${lines.join('\n')}\n`)
  }
}

main()
